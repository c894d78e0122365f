"""Units of length."""

SPEED_OF_LIGHT = 299_792_458.0
SAME_FREQUENCY = 2e-4  # of a frequency: files round theirs, and NEC-2 prints five digits
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def wavelength(unit: str, frequency_hz: float | None, speed_m_s: float = SPEED_OF_LIGHT) -> float:
    """The length of one wavelength in `unit`."""
    if unit == "wavelength":
        return 1.0
    if frequency_hz is None:
        raise ValueError(f"lengths in {unit} need frequency_hz")
    return speed_m_s / frequency_hz / METRES[unit]


def frequency_text(hertz: float) -> str:
    size, name = next((pair for pair in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")) if hertz >= pair[0]), (1, "Hz"))
    return f"{hertz / size:.6g} {name}"
