"""What the operator should know of the monitors, the airtime and the budget, in words."""

from sdrshare.access import PowerControl, TxHistory

MONITOR_FAULTS = {
    "implausible": "the monitor's SINRs are implausible; it may give linear values where dB are meant",
    "deaf": (
        "the monitor hears the primary come and go, and we do not: our receiver is deaf, or the primary is "
        "too faint to follow; check the antenna, the gain and the frequency"
    ),
    "always_idle": (
        "the monitor always says idle while the primary's level changes; it may be frozen, deaf or mistuned"
    ),
    "stuck": "the monitor's reports do not change with the primary's level; it may be stuck or frozen",
    "crowded": (
        "we sense more energy while the monitor says idle: another transmitter near us, such as a second "
        "node, hides the primary's level"
    ),
    "unrelated": (
        "the monitor's reports do not follow the primary's level; it may be tuned to another channel, or its "
        "clock may be wrong"
    ),
    "unverifiable": (
        "the monitor cannot be checked: we sense one level, and its reports do not answer to our power; "
        "if it does watch this primary, set power.trust_monitor"
    ),
    "late": "the monitor's reports are steadily old; its clock may be slow, or its link",
    "drifting": "the age of the monitor's reports has changed; its clock may drift, so synchronise it",
}
_ASSUMED = (
    "airtime is assumed: neither `aired` nor a positive ACK shows that most bursts go out, so the powers "
    "may be untried; send one of them, or set power.require_aired"
)


def monitor_warnings(power: PowerControl) -> list[str]:
    return [
        MONITOR_FAULTS[fault] + ("" if name is None else f" (receiver {name!r})")
        for name, receiver in power.receivers.items()
        for fault in receiver.watch.faults
    ]


def all_warnings(power: PowerControl, tx_history: TxHistory, budget: float) -> list[str]:
    warnings = monitor_warnings(power)
    if tx_history.has_long_been_assumed:
        warnings.append(_ASSUMED)
    # The count of a monitor that may be watching something else proves nothing.
    if any(each.budget.is_exceeded and each.check.is_trusted for each in power.receivers.values()):
        warnings.append(f"the primary's outage is over its budget of {budget:.1%}")
    return warnings
