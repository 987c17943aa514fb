"""The field's words for a scenario's settings and for the measures, as axes show them."""

from agents.tasks.profile import Measure

_SETTINGS = {
    "num_antennas": "Number of access points",
    "num_active": "Number of active access points",
    "num_users": "Number of users",
    "antennas_per_site": "Antennas per access point",
    "antenna_power_dbm": "Power limit of an access point (dBm)",
    "area_m": "Side of the area (m)",
    "step_s": "Time between decisions (s)",
    "start_s": "Start of the episode (s)",
    "delay_price": "Price of delay (W/Mbit)",
    "drop_price": "Price of drops (W/Mbit)",
    "csi": "Channel estimation",
    "csi.pilots": "Number of pilots",
    "shadowing.sigma_db": "Shadowing deviation (dB)",
    "mobility.max_speed_m_s": "Top speed of the users (m/s)",
    "traffic.files_per_s": "File arrival rate (1/s)",
    "traffic.rate_mbit_s": "Stream rate (Mbit/s)",
}
_MEASURES = {
    "mbit_per_j": "Energy efficiency (Mbit/J)",
    "saved_by_sleep": "Energy saved by sleep",
    "sites_on": "Access points on",
    "sites_waking": "Access points waking",
    "dropped": "Bits dropped",
    "uncovered": "Waiting users without coverage",
    "jain_index": "Jain's fairness index",
    "worst_user_rate": "Worst user's rate (bit/s/Hz)",
}
_UNITS = {"_db": "dB", "_dbm": "dBm", "_m_s": "m/s", "_mbit_s": "Mbit/s", "_mbit": "Mbit"}
_UNITS |= {"_w_per_gbit_s": "W per Gbit/s", "_per_s": "1/s", "_s": "s", "_m": "m", "_w": "W"}
_UNITS |= {"_mhz": "MHz", "_ghz": "GHz"}


def setting_label(key: str) -> str:
    """As in "Total power (dB)"."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    name = key.removesuffix(ending).replace("_", " ").replace(".", ": ").capitalize()
    return _SETTINGS.get(key, f"{name} ({_UNITS[ending]})" if ending else name)


def measure_label(measure: Measure) -> str:
    if measure.name.startswith("sites_in_level_"):
        return f"Access points: {measure.heading.lower()}"
    return _MEASURES.get(measure.name, measure.label)


def lead_label(measure: Measure, rival: str) -> str:
    return f"{measure.heading} lead over {rival}" + f" ({measure.unit})" * bool(measure.unit)
