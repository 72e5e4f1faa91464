"""A Pluto's attributes, and the rules by which its kernel drivers take or refuse a value."""

import errno
import re

from radios.cable import Tuning

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
RX, TX = (PHY, "INPUT", "voltage0"), (PHY, "OUTPUT", "voltage0")
RX2, TX2 = (PHY, "INPUT", "voltage1"), (PHY, "OUTPUT", "voltage1")
RX_LO, TX_LO = (PHY, "OUTPUT", "altvoltage0"), (PHY, "OUTPUT", "altvoltage1")
FIR, CHIP, SELF_TEST = (PHY, "INPUT", "out"), (PHY,), (PHY, "DEBUG")
RX_FPGA, TX_FPGA = (ADC, "INPUT", "voltage0"), (DAC, "OUTPUT", "voltage0")
TONES = [(DAC, "OUTPUT", f"altvoltage{n}") for n in range(8)]
LEAST_GAIN = -89.75

_LO_NAMES = {RX_LO: "RX_LO", TX_LO: "TX_LO"}
_FORMATS = {ADC: "le:S12/16&gt;&gt;0", DAC: "le:S16/16&gt;&gt;0"}
_TRACKING = ["quadrature_tracking_en", "rf_dc_offset_tracking_en", "bb_dc_offset_tracking_en"]
_OF_ONE_CHANNEL = {"hardwaregain", "hardwaregain_available", "gain_control_mode", "rf_port_select"}
_CHOICES = {
    "gain_control_mode": ["manual", "fast_attack", "slow_attack", "hybrid"],
    "ensm_mode": ["sleep", "wait", "alert", "fdd"],
}
_DOCTYPE = """<!DOCTYPE context [<!ELEMENT context ANY><!ELEMENT device ANY><!ELEMENT channel ANY>
<!ELEMENT scan-element EMPTY><!ELEMENT attribute EMPTY><!ELEMENT debug-attribute EMPTY>
<!ATTLIST context name CDATA #REQUIRED><!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>
<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>
<!ATTLIST debug-attribute name CDATA #REQUIRED>]>"""


def _require(holds):
    if not holds:
        raise OSError(errno.EINVAL, "refused")


def _whole(text):
    _require(re.fullmatch(r"\d+", text))
    return int(text)


def channels_after_boot(environment):
    """Of a revision C, by u-boot's variables."""
    return 2 if environment.get("mode") == "2r2t" and environment.get("attr_val") != "ad9364" else 1


class PlutoState:
    """As it boots. `values` has each channel's attributes; None marks one that is worked out.

    With two `channels` it is a revision C in its 2r2t mode.
    """

    def __init__(self, channels=1):
        self.channels = channels
        self.rate, self.fir_taps, self.fir_ratio = 30_720_000, 0, 1
        self.divided = {ADC: False, DAC: False}
        self.stated_tx_gains = "[-89.750000 0.250000 0.000000]"
        rates = {"sampling_frequency": None, "sampling_frequency_available": None}
        both = rates | {"hardwaregain_available": None, "rf_bandwidth": 18_000_000}
        oscillator = {"frequency_available": "[325000000 1 3800000000]", "powerdown": 0}
        self.values = {
            RX: both | dict.fromkeys(_TRACKING, 1),
            TX: both | {"hardwaregain": -10.0, "rf_port_select": "A"},
            RX_LO: oscillator | {"frequency": 2_400_000_000},
            TX_LO: oscillator | {"frequency": 2_450_000_000},
            FIR: {"voltage_filter_fir_en": 0},
            CHIP: {"ensm_mode": "fdd", "filter_fir_config": "", "tx_path_rates": None},
            SELF_TEST: {"loopback": 0, "bist_prbs": 0, "bist_tone": 0},
        }
        self.values[RX] |= {"hardwaregain": 71, "gain_control_mode": "slow_attack"}
        self.values[RX] |= {"rf_port_select": "A_BALANCED"}
        self.values[RX]["rf_bandwidth_available"] = "[200000 1 56000000]"
        self.values[TX]["rf_bandwidth_available"] = "[200000 1 40000000]"
        if channels == 2:
            self.values |= {RX2: dict(self.values[RX]), TX2: dict(self.values[TX])}
        for device, way, _ in RX_FPGA, TX_FPGA:
            self.values |= {(device, way, f"voltage{n}"): dict(rates) for n in range(2 * channels)}
            self.values[device, "DEBUG"] = {"direct_reg_access": None}
        self.values |= {tone: {"scale": 0.0} for tone in TONES[: 4 * channels]}

    def tuning(self, way, channel=0):
        """Of "rx" or "tx"; the frequency is 0 if that side does not reach the antenna."""
        side, oscillator, device = (RX, RX_LO, ADC) if way == "rx" else (TX, TX_LO, DAC)
        works = self.values[CHIP]["ensm_mode"] == "fdd" and not self.values[oscillator]["powerdown"]
        works = works and not any(self.values[SELF_TEST].values())
        frequency = self.values[oscillator]["frequency"] if works else 0
        rate = self.rate // (8 if self.divided[device] else 1)
        gain = self.values[(*side[:2], f"voltage{channel}")]["hardwaregain"]
        return Tuning(frequency, rate, gain)

    def read(self, place, name):
        place = _owner(place, name)
        value, chip_rate = self.values[place][name], self.rate - 1  # its clocks round down
        if name == "sampling_frequency":
            return str(chip_rate // (8 if self.divided.get(place[0]) else 1))
        if name == "sampling_frequency_available" and place[0] == PHY:
            return f"[{self._least_rate()} 1 {self._greatest_rate()}]"
        if name == "sampling_frequency_available":
            return f"{chip_rate} {chip_rate // 8} "
        if name == "hardwaregain_available":
            rx_gains = "[{} 1 {}]".format(*self._rx_gains())
            return self.stated_tx_gains if place in (TX, TX2) else rx_gains
        if name == "tx_path_rates":
            dac = chip_rate * (4 if chip_rate > 15e6 else 16)
            return f"BBPLL:983040000 DAC:{dac} T2:{dac} T1:{dac} TF:{dac} TXSAMP:{chip_rate}"
        if name == "frequency":
            return str(value - 2)
        return f"{value:f} dB" if name == "hardwaregain" else str(value)

    def write(self, place, name, text):
        """Raises OSError if the real one would refuse."""
        values = self.values[_owner(place, name)]
        if name.endswith(("_available", "_rates")):
            raise OSError(errno.EACCES, "read only")
        _require(self.values[CHIP]["ensm_mode"] != "sleep" or place[0] != PHY or len(place) < 3)
        if name == "sampling_frequency" and place[0] == PHY:
            _require(self._least_rate() <= _whole(text) <= self._greatest_rate())
            self.rate = int(text)
        elif name == "sampling_frequency":
            _require(_whole(text) in (self.rate - 1, (self.rate - 1) // 8))
            self.divided[place[0]] = int(text) < self.rate - 1
        elif name == "frequency":
            _require(325e6 <= _whole(text) <= 3.8e9)
            values[name] = int(text)
        elif name == "hardwaregain" and place in (TX, TX2):
            _require(LEAST_GAIN <= float(text) <= 0)
            values[name] = int(4 * float(text)) / 4
        elif name == "hardwaregain":
            if values["gain_control_mode"] == "manual":
                _require(self._rx_gains()[0] <= float(text) <= self._rx_gains()[1])
                values[name] = int(float(text))
        elif name == "filter_fir_config":
            self.fir_taps, self.fir_ratio = text.count(","), int(re.search(r"INT (\d)", text)[1])
        elif name == "voltage_filter_fir_en":
            _require(self.fir_taps if _whole(text) else self.rate >= 25e6 // 12)
            values[name] = int(text)
        elif name == "rf_port_select":
            _require(text == values[name])  # the board has only these
        elif name in _CHOICES:
            _require(text in _CHOICES[name])
            values[name] = text
        elif name == "bist_tone":
            _require(len(text.split()) == 4)
            values[name] = _whole(text.split()[0])
        else:
            values[name] = float(text) if name == "scale" else _whole(text)

    def xml(self):
        parts = [f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}<context name="network">']
        for device, title in NAMES.items():
            parts.append(f'<device id="{device}" name="{title}">')
            for place, names in self.values.items():
                if place[0] == device and len(place) == 3:
                    parts.append(_channel_xml(place, names))
                elif place[0] == device:
                    tag = "debug-attribute" if "DEBUG" in place else "attribute"
                    parts += [f'<{tag} name="{name}"/>' for name in names]
            parts.append("</device>")
        return "".join(parts) + "</context>"

    def _least_rate(self):
        return (
            25_000_000 // 12 // (self.fir_ratio if self.values[FIR]["voltage_filter_fir_en"] else 1)
        )

    def _greatest_rate(self):
        return 61_440_000 // self.channels  # they take turns on one bus

    def _rx_gains(self):
        return (-1, 73) if self.values[RX_LO]["frequency"] <= 1.3e9 else (-3, 71)


def _owner(place, name):
    """Most attributes of the second channel are the first's."""
    return place if name in _OF_ONE_CHANNEL else {RX2: RX, TX2: TX}.get(place, place)


def _channel_xml(place, names):
    device, way, channel = place
    title = _LO_NAMES.get(place)
    text = f'<channel id="{channel}" type="{way.lower()}"' + (f' name="{title}">' if title else ">")
    if device != PHY and channel.startswith("voltage"):
        text += f'<scan-element index="{channel[-1]}" format="{_FORMATS[device]}"/>'
    for name in names:
        shared = channel.startswith("voltage") and name not in _OF_ONE_CHANNEL
        words = [way.lower().removesuffix("put"), "voltage" if shared else channel, title, name]
        text += f'<attribute name="{name}" filename="{"_".join(filter(None, words))}"/>'
    return text + "</channel>"
