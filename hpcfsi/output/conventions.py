"""What a reader must know to use the numbers. CSV has no place for it, so it goes into a file of its own."""

TIME_CONVENTION = "Complex values are peak amplitudes with the time convention exp(-i omega t)."


def conventions(field_units: dict[str, str], is_complex: bool) -> str:
    lines = ["Units are SI, frequencies are in Hz and angles in degrees."]
    if is_complex:
        lines += [TIME_CONVENTION, "The signal at time t is <name>_re cos(omega t) + <name>_im sin(omega t)."]
    lines += ["A field is blank in probes.csv, and NaN in solution.xdmf, where it does not exist.", ""]
    return "\n".join(lines + [f"{name}: {unit or 'no unit'}" for name, unit in field_units.items()]) + "\n"
