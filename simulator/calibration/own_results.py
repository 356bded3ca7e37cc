"""A run's own results.csv as measurements: which runs the fit can stand for."""

from rankflash.simulator.report.csv_input import InputTable

_REQUIRED = {
    "channel.model": "flash",
    "workload.kind": "retention",
    "workload.programming": "fixed",
}


def is_own_results(table: InputTable) -> bool:
    return "decoder_reads" in table.columns


def check_own_results(table: InputTable, fits_rates: bool) -> None:
    """Raise at the first row that is not one device, under retention, read as the fit assumes."""
    settings = [
        name
        for name in table.columns
        if name.startswith(("channel.", "workload.")) and not name.endswith(".label")
    ]
    for row in table.rows:
        for name in settings:
            if row.text(name) and row.text(name) != _REQUIRED.get(name, row.text(name)):
                raise row.error(
                    f"{name} = {row.text(name)} cannot be fitted. Use {_REQUIRED[name]}."
                )
            if row.text(name) != table.rows[0].text(name):
                raise row.error(f"{name} varies, but the fit is of one device. Keep one value.")
        coarse = row.text("channel.read_voltages") not in ("", "0")
        if fits_rates and (coarse or not row.text("r")):
            raise row.error(
                "only the error rates of equal ranks, sorted after a perfect read, can be fitted. "
                "Give the run's levels.csv, or run an uncoded word without read_voltages."
            )
