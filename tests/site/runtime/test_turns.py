import asyncio

from rainhop.site.runtime.turns import Turns
from support import fast_clock


def begun_after(steps_s, answers_s, longest_wait_s=1):
    """How many polls have begun after each step of the clock, given how long each one takes."""

    async def run():
        turns, begun, counts = Turns(), [], []

        async def poll(answer_s):
            async with turns.take(longest_wait_s):
                begun.append(answer_s)
                await asyncio.sleep(answer_s)

        polls = [asyncio.create_task(poll(answer_s)) for answer_s in answers_s]
        for step_s in steps_s:
            fast_clock.skip(step_s)
            await fast_clock.until(lambda: True)
            counts.append(len(begun))
        for each in polls:
            each.cancel()
        return counts

    return fast_clock.run(run())


def test_polls_follow_on_one_another_two_at_a_time():
    assert begun_after([0, 0.005, 0.006, 0.011], [0.01] * 50) == [2, 2, 4, 6]


def test_silent_radios_hold_the_others_up_only_briefly_and_free_their_turns_once():
    answers_s = [0.15, 0.15, *[5] * 48]
    assert begun_after([0, 0.101, 0.06, 0.041], answers_s) == [2, 4, 4, 6]


def test_no_poll_waits_past_its_limit():
    assert begun_after([0, 0.051], [5] * 50, longest_wait_s=0.05) == [2, 50]
