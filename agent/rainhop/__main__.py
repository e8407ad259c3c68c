"""Where the `rainhop` command starts."""

import os


def main() -> None:
    # rainhop's matrices are small, so numpy's threads would only spin. It reads this on import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from rainhop import cli

    cli.main()


if __name__ == "__main__":
    main()
