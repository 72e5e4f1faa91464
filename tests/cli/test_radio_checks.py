"""What `doctor` says of radios, on a staged /sys, /dev and /usr."""

import os
import stat

import pytest

from chirpim.cli._radio_checks import radios

DRIVERS = {"IIO (Pluto)", "libiio", "libad9361", "UHD (USRP)", "Soapy", "HackRF"}
ASKS_IIO_INFO = 'SUBSYSTEM=="usb", PROGRAM=="/bin/sh -c \'/usr/bin/iio_info -S usb\'", MODE="666"'
NAMES_A_B200 = 'ATTRS{idVendor}=="2500", ATTRS{idProduct}=="0020", MODE:="0666"'
IMAGES = ("usrp_b200_fw.hex", "usrp_b210_fpga.bin")


class Computer:
    def __init__(self, root):
        self.root = root

    def write(self, name, text=""):
        (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
        return path

    def plug(self, usb_id, mode):
        values = (*usb_id.split(":"), "1", "12")
        for name, value in zip(("idVendor", "idProduct", "busnum", "devnum"), values, strict=True):
            self.write(f"sys/bus/usb/devices/1-2/{name}", value)
        self.write("sys/bus/usb/devices/1-2:1.0/bInterfaceNumber", "00")
        (node := self.write("dev/bus/usb/001/012")).chmod(mode)
        return node

    def says(self, subject, drivers=DRIVERS):
        found = (each for each in radios(drivers, self.root) if each.subject == subject)
        return "\n".join(f"{level}: {detail} | {fix}" for level, _, detail, fix in found)


@pytest.fixture
def computer(tmp_path, monkeypatch):
    """Its user owns no device, and is in none of their groups."""
    monkeypatch.delenv("UHD_IMAGES_DIR", raising=False)
    monkeypatch.setattr(os, "access", lambda path, _: bool(path.stat().st_mode & stat.S_IWOTH))
    return Computer(tmp_path)


def test_a_pluto_whose_rule_has_no_program_to_run(computer):
    computer.write("lib/udev/rules.d/90-libiio0.rules", ASKS_IIO_INFO)
    assert computer.says("Pluto").startswith("note: is not on USB, and only root could open it")
    node = computer.plug("0456:b673", 0o644)
    assert computer.says("Pluto").startswith("problem: is plugged in, but you may not open")
    assert "needs iio_info | install it (Debian: sudo apt install libiio-utils)" in computer.says(
        "Pluto"
    )
    computer.write("usr/bin/iio_info")
    assert computer.says("Pluto").endswith("--reload, then plug the radio in again")
    node.chmod(0o666)
    assert computer.says("Pluto").startswith("ok: is plugged in")
    assert "libad9361 is missing" in computer.says("Pluto", DRIVERS - {"libad9361"})


@pytest.mark.parametrize("folder", ["usr/share/uhd/images", "usr/share/uhd/4.8.0/images"])
def test_a_b210_needs_its_rule_and_its_images(folder, computer, monkeypatch):
    computer.write("etc/udev/rules.d/old.rules", f"# {NAMES_A_B200}")
    node = computer.plug("2500:0020", 0o644)
    images, rule = computer.says("USRP B2xx").splitlines()
    assert images.startswith("problem")
    assert "uhd_images_downloader" in images
    assert "no udev rule | install it (Debian: sudo apt install uhd-host)" in rule
    node.chmod(0o666)
    for name in IMAGES:
        assert computer.says("USRP B2xx") == images
        computer.write(f"{folder}/{name}")
    assert computer.says("USRP B2xx").startswith("ok")
    monkeypatch.setenv("UHD_IMAGES_DIR", str(computer.root))
    assert computer.says("USRP B2xx") == images


def test_a_soapy_radio_needs_its_module_its_group_and_its_device_file(computer):
    assert not computer.says("HackRF")
    node = computer.plug("1d50:6089", 0o660)
    if not node.stat().st_gid:
        os.chown(node, -1, 1)
    assert f"sudo usermod -aG {node.group()} $USER" in computer.says("HackRF")
    assert "apt install soapysdr-module-hackrf" in computer.says("HackRF", {"Soapy"})
    node.unlink()
    assert "container" in computer.says("HackRF")
