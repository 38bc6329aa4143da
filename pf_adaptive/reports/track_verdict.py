"""One filter's run in words, from the figures of ``TrackReport``."""

from collections.abc import Mapping
from typing import Any

from pf_adaptive.reports.html import length, percent
from pf_adaptive.reports.track import WRONG

_NAMED_RELOCATIONS = 3


def verdict(figures: Mapping[str, Any]) -> str:
    """Lead with the state and with what belies it; then give the errors and the relocations."""
    count, wrong = figures["readings"], figures["wrong_while_tracking"]
    first = f"The filter was tracking at {percent(figures['tracking_share'])} of {count:,} scan"
    first += "s" * (count != 1)
    if wrong > 0:
        first += f", but was wrong while tracking at {percent(wrong)}"
    if figures["final_state"] != "tracking":
        first += f", and ended {figures['final_state']}"
    sentences = [first]
    if figures["scored_poses"]:
        sentences.append(errors_in_words(figures))
        sentences.append(
            f"At {percent(wrong)} of {figures['scored_poses']:,} scored scans it said tracking "
            f"while more than {WRONG:g} m, and more than its radius, off"
        )
    return ". ".join([*sentences, _relocations(figures["relocation_events"])]) + "."


def errors_in_words(figures: Mapping[str, Any]) -> str:
    median, rms, largest = (length(figures[f"{key}_error"]) for key in ("median", "rms", "largest"))
    return f"Its median error is {median}, its RMS error {rms} and its largest {largest}"


def _relocations(events: list[Mapping[str, Any]]) -> str:
    if not events:
        return "It never relocated"
    longest = sorted(events, key=lambda each: -each["distance"])[:_NAMED_RELOCATIONS]
    named = ", ".join(described(each) for each in sorted(longest, key=lambda each: each["time"]))
    if len(events) == 1:
        return f"It relocated once, {named}"
    which = ", furthest" if len(events) > len(longest) else ":"
    return f"It relocated {len(events):,} times{which} {named}"


def described(relocation: Mapping[str, Any]) -> str:
    """Give its distance, and its time from the first reading."""
    return f"by {length(relocation['distance'])} at {relocation['time']:.1f} s"
