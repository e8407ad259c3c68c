from rainhop_hardware.metrohopper.driver import MetroHopper
from rainhop_hardware.metrohopper.simulator import MetroHopperSimulator
from rainhop_hardware.minilink.driver import MiniLink
from rainhop_hardware.minilink.simulator import MiniLinkSimulator
from rainhop_hardware.siklu.driver import Siklu
from rainhop_hardware.siklu.simulator import SikluSimulator
from rainhop_hardware.snmp.driver import SnmpRadio
from rainhop_hardware.snmp.simulator import SnmpRadioSimulator
from rainhop_hardware.thies.driver import Thies
from rainhop_hardware.thies.simulator import ThiesSimulator
from rainhop_plugins.conformance import Conformance


class TestMiniLinkV3(Conformance):
    driver, simulator, variant = MiniLink, MiniLinkSimulator, "tn-v3"


class TestSnmpRadio(Conformance):
    driver, simulator = SnmpRadio, SnmpRadioSimulator


class TestSikluWeb(Conformance):
    driver, simulator = Siklu, SikluSimulator


class TestSikluSnmp(TestSikluWeb):
    variant = "snmp"


class TestThiesPushed(Conformance):
    driver, simulator = Thies, ThiesSimulator

    def make_simulator(self):
        device = super().make_simulator()
        device.minute_s = 0.1
        return device


class TestThiesPolled(TestThiesPushed):
    variant = "polled"


class TestMetroHopperSerial(Conformance):
    driver, simulator = MetroHopper, MetroHopperSimulator

    def make_simulator(self):
        device = super().make_simulator()
        device.interval_s = 0.1
        return device


class TestMetroHopperTcp(TestMetroHopperSerial):
    variant = "script-tcp"


class TestMetroHopperLog(TestMetroHopperSerial):
    variant = "log"
