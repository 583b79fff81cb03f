"""Settings for turning IQ into slot energies."""

from sdrshare.settings._kinds import Seconds, Section


class SensingSettings(Section, frozen=True):
    slot: Seconds = 0.002
