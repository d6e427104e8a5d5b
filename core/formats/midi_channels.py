"""What a receiver makes of the controllers and SysEx on one MIDI port: pitch, pedals, drum parts and MPE zones."""

from dataclasses import dataclass

from .midi_messages import BEND_RANGE, DRUM_CHANNEL, MPE_BEND_RANGE

SUSTAIN, SOSTENUTO = 64, 66

_BANK, _DATA, _DATA_LOW, _RESET_CONTROLLERS = 0, 6, 38, 121
_NRPN_LOW, _NRPN_HIGH, _RPN_LOW, _RPN_HIGH = 98, 99, 100, 101
_BEND_SENSITIVITY, _FINE_TUNING, _COARSE_TUNING, _MPE_CONFIGURATION = 0, 1, 2, 6
_GM2_DRUM_BANK, _GM2_MELODY_BANK, _XG_DRUM_BANKS = 120, 121, (126, 127)
_LOWER_MANAGER, _UPPER_MANAGER = 0, 15


@dataclass
class Channel:
    is_drums: bool = False
    program: int | None = None
    wheel: float = 0.0
    """From -1 to 1."""
    bend_range: float = BEND_RANGE
    coarse_tuning: int = 0
    fine_tuning: float = 0.0
    sustain: bool = False
    sostenuto: bool = False
    rpn_high: int = 127
    rpn_low: int = 127
    nrpn_selected: bool = False
    data_high: int = 0

    def parameter(self) -> int | None:
        """The registered parameter that data entry now sets."""
        return None if self.nrpn_selected or self.rpn_high else self.rpn_low


class Port:
    """Sixteen channels. In an MPE zone, the manager channel's bend, tuning, pedals and program reach its members."""

    def __init__(self) -> None:
        self._managers: dict[int, int] = {}
        """The manager of each member channel."""
        self._reset()

    def _reset(self, *, xg: bool = False) -> None:
        self.channels = [Channel(is_drums=number == DRUM_CHANNEL) for number in range(16)]
        for member in self._managers:
            self.channels[member].bend_range = MPE_BEND_RANGE
        self._coarse_tuning, self._fine_tuning, self._xg = 0, 0.0, xg

    def reached_by(self, number: int) -> list[int]:
        """The channels that a message on this one affects."""
        return [number, *(member for member, manager in self._managers.items() if manager == number)]

    def is_drums(self, number: int) -> bool:
        return self.channels[number].is_drums and number not in self._managers

    def program(self, number: int) -> int:
        return next((channel.program for channel in self._chain(number) if channel.program is not None), 0)

    def transposition(self, number: int) -> int:
        return self._coarse_tuning + sum(channel.coarse_tuning for channel in self._chain(number))

    def bend(self, number: int) -> float:
        """In semitones, fine tuning included."""
        return self._fine_tuning + sum(each.wheel * each.bend_range + each.fine_tuning for each in self._chain(number))

    def sustain(self, number: int) -> bool:
        return any(channel.sustain for channel in self._chain(number))

    def _chain(self, number: int) -> list[Channel]:
        if number in self._managers:
            return [self.channels[number], self.channels[self._managers[number]]]
        return [self.channels[number]]

    def control(self, number: int, controller: int, value: int) -> None:
        channel = self.channels[number]
        if controller == SUSTAIN:
            channel.sustain = value >= 64
        elif controller == SOSTENUTO:
            channel.sostenuto = value >= 64
        elif controller == _RPN_HIGH:
            channel.rpn_high, channel.nrpn_selected = value, False
        elif controller == _RPN_LOW:
            channel.rpn_low, channel.nrpn_selected = value, False
        elif controller in (_NRPN_HIGH, _NRPN_LOW):
            channel.nrpn_selected = True
        elif controller == _DATA:
            channel.data_high = value
            self._set_parameter(number, value, 0)
        elif controller == _DATA_LOW and channel.parameter() in (_BEND_SENSITIVITY, _FINE_TUNING):
            self._set_parameter(number, channel.data_high, value)
        elif controller == _RESET_CONTROLLERS:
            channel.wheel, channel.sustain, channel.sostenuto = 0.0, False, False
            channel.rpn_high = channel.rpn_low = 127
        elif controller == _BANK:
            self._select_bank(channel, value)

    def _select_bank(self, channel: Channel, bank: int) -> None:
        if bank == _GM2_DRUM_BANK or self._xg and bank in _XG_DRUM_BANKS:
            channel.is_drums = True
        elif bank == _GM2_MELODY_BANK or self._xg and channel is not self.channels[DRUM_CHANNEL]:
            channel.is_drums = False

    def _set_parameter(self, number: int, high: int, low: int) -> None:
        channel = self.channels[number]
        parameter = channel.parameter()
        if parameter == _BEND_SENSITIVITY:
            zone = self.reached_by(self._managers[number])[1:] if number in self._managers else [number]
            for member in zone:  # a zone's members share one range
                self.channels[member].bend_range = min(high + low / 100, 2 * MPE_BEND_RANGE)
        elif parameter == _FINE_TUNING:
            channel.fine_tuning = centred(low, high)
        elif parameter == _COARSE_TUNING:
            channel.coarse_tuning = high - 64
        elif parameter == _MPE_CONFIGURATION and number in (_LOWER_MANAGER, _UPPER_MANAGER):
            self._configure_zone(number, min(high, 15))

    def _configure_zone(self, manager: int, size: int) -> None:
        """A zone takes its channels from the other one if it must. One of size 0 is switched off."""
        members = range(1, 1 + size) if manager == _LOWER_MANAGER else range(15 - size, 15)
        for member, owner in list(self._managers.items()):
            if owner == manager or size and (member == manager or member in members or owner in members):
                del self._managers[member]
                self.channels[member].bend_range = BEND_RANGE
        self.channels[manager].bend_range = BEND_RANGE
        for member in members:
            self._managers[member] = manager
            self.channels[member].bend_range = MPE_BEND_RANGE

    def sysex(self, data: bytes) -> None:
        """The General MIDI, Roland GS and Yamaha XG messages that change which notes sound."""
        match tuple(data[1:-1]):
            case (0x7E, _, 0x09, 1 | 3) | (0x41, _, 0x42, 0x12, 0x40 | 0x00, 0x00, 0x7F, *_):
                self._reset()
            case (0x43, _, 0x4C, 0x00, 0x00, 0x7E, 0x00):
                self._reset(xg=True)
            case (0x7F, _, 0x04, 0x03, low, high):
                self._fine_tuning = centred(low, high)
            case (
                (0x7F, _, 0x04, 0x04, _, semitones)
                | (0x41, _, 0x42, 0x12, 0x40, 0x00, 0x05, semitones, _)
                | (0x43, _, 0x4C, 0x00, 0x00, 0x06, semitones)
            ):
                self._coarse_tuning = semitones - 64
            case (0x41, _, 0x42, 0x12, 0x40, block, 0x15, drum_map, _) if block >> 4 == 1:
                gs_parts = (DRUM_CHANNEL, *range(DRUM_CHANNEL), *range(DRUM_CHANNEL + 1, 16))
                self.channels[gs_parts[block & 15]].is_drums = drum_map > 0
            case (0x43, _, 0x4C, 0x08, part, 0x07, mode) if part < 16:
                self.channels[part].is_drums = mode > 0


def centred(low: int, high: int) -> float:
    """Fourteen bits as a value from -1 to 1."""
    return (high * 128 + low - 8192) / 8192
