"""Staying with the dongle first opened, among several that come and go."""

import pytest

from sdrshare.radio._protocols import SourceError
from sdrshare.radio.sources import _rtl_finder
from tests.radio.devices import open_source, read_until


@pytest.fixture
def source_on(dongle, tmp_path, monkeypatch):
    monkeypatch.setattr(_rtl_finder, "_USB_DEVICES", tmp_path / "sysfs")
    dongle.chips.unplug()
    return lambda address=None: open_source(dongle.settings(address=address, warm_up=0))


def lose(source, chips):
    chips.unplug()
    with pytest.raises(SourceError, match="stopped streaming"):
        read_until(source, lambda _: False)
    source.close()


def show_in_sysfs(folder, port, number):
    (folder / "sysfs" / port).mkdir(parents=True, exist_ok=True)
    facts = {"manufacturer": "Realtek", "product": "RTL2838UHIDIR", "serial": "00000001", "devnum": number}
    for name, value in facts.items():
        (folder / "sysfs" / port / name).write_text(f"{value}\n")
    return folder / "sysfs" / port


@pytest.mark.parametrize("address", ["1", "00000002"])
def test_an_index_or_a_serial_chooses_among_dongles(dongle, source_on, address):
    first, second = dongle.plug("v3", port=1), dongle.plug("v3", "00000002", port=2)
    with source_on(address):
        assert (first.is_powered, second.is_powered) == (False, True)


@pytest.mark.parametrize("address", ["1", "00000002"])
def test_a_dongle_that_is_not_there_is_named(dongle, source_on, address):
    dongle.plug("v3")
    with pytest.raises(SourceError, match=r"source\.address"), source_on(address):
        pass


@pytest.mark.parametrize("is_there_from_the_start", [True, False])
@pytest.mark.parametrize("other", [("v3", "00000002"), ("v4", "00000001"), ("e4000", "00000001")], ids=str)
def test_another_dongle_at_index_0_is_passed_over_until_ours_is_back(
    dongle, source_on, other, is_there_from_the_start
):
    ours = dongle.plug("v3", port=1)
    if is_there_from_the_start:
        dongle.plug(*other, port=2)
    with source_on() as (source, info):
        lose(source, ours)
        theirs = dongle.plug(*other, port=2)
        with pytest.raises(SourceError, match=r"first opened \(Realtek, RTL2838UHIDIR, 00000001, R820T\)"):
            source.open()
        ours = dongle.plug("v3", port=3)
        assert source.open() == info
        assert (ours.is_powered, theirs.is_powered) == (True, False)


@pytest.mark.parametrize("is_back_before_we_look", [True, False])
def test_a_twin_is_never_taken_once_ours_has_left_the_bus(dongle, source_on, caplog, is_back_before_we_look):
    ours, _ = dongle.plug("v3", port=1), dongle.plug("v3", port=2)
    with source_on("00000001") as (source, _):
        assert "rtl_eeprom" in caplog.text
        lose(source, ours)
        if not is_back_before_we_look:
            with pytest.raises(SourceError, match="cannot be told from another"):
                source.open()
        dongle.plug("v3", port=3)
        with pytest.raises(SourceError, match="cannot be told from another"):
            source.open()


def test_beside_a_twin_ours_is_reopened_while_neither_has_moved(dongle, source_on, tmp_path):
    twin, ours = dongle.plug("v3", port=1), dongle.plug("v3", port=2)
    show_in_sysfs(tmp_path, "1-1", 7), show_in_sysfs(tmp_path, "1-2", 8)
    with source_on("1") as (source, _):
        source.close()
        source.open()
        assert (ours.is_powered, twin.is_powered) == (True, False)

        twin.unplug()
        dongle.plug("v3", port=3)
        show_in_sysfs(tmp_path, "1-1", 9).rename(tmp_path / "sysfs/1-3")
        source.close()
        with pytest.raises(SourceError, match="cannot be told from another"):
            source.open()


def test_a_twin_that_came_while_ours_streamed_is_not_taken(dongle, source_on, tmp_path):
    ours, entry = dongle.plug("v3", port=1), show_in_sysfs(tmp_path, "1-1", 7)
    with source_on() as (source, _):
        dongle.plug("v3", port=2)
        entry.rename(entry.with_name("1-2"))
        lose(source, ours)
        with pytest.raises(SourceError, match="cannot be told from another"):
            source.open()


def test_indices_that_shift_during_the_opening_are_noticed(dongle, source_on, monkeypatch):
    ours, theirs = dongle.plug("v3", port=1), dongle.plug("v3", "00000002", port=2)
    real = _rtl_finder.Dongle
    monkeypatch.setattr(_rtl_finder, "Dongle", lambda *arguments: ours.unplug() or real(*arguments))
    with pytest.raises(SourceError, match="came or went"), source_on("00000001"):
        pass
    assert not theirs.is_powered
