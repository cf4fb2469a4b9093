"""A train that was fitted to a recording."""

from rich.console import Console

from hil.display.terminal.text import Json, number, plain, table
from hil.studies.identify.summary import error_sentence, plus_minus


def print_fit(out: Console, fit: Json) -> None:
    values = table("Value", "Data sheet", "Fitted", "±2σ", "Used s")
    kept: dict[str, list[str]] = {}
    for key, value in fit["values"].items():
        values.add_row(
            ", ".join(filter(None, (value["label"], value["unit"]))),
            number(value["data_sheet"], ".4g"),
            format(value["value"], ".5f" if key == "wheel_scale" else ".4g")
            + "?" * (key in fit["questioned"]),
            "kept" if value["kept"] else plus_minus(value["uncertainty"]),
            "" if value["used_s"] is None else f"{value['used_s']:.1f}",
        )
        if value["kept"]:
            kept.setdefault(value["kept"], []).append(value["label"])
    out.print(values)
    out.print(f"\n{error_sentence(fit)}\n")
    for habit in fit["habits"].values():
        out.print(f"{habit}\n")
    for instead, labels in kept.items():
        out.print(f"Not determined: {', '.join(labels)}. Kept {instead}.")
    out.print(f"Never fitted, so kept from the data sheet: {', '.join(fit['never_fitted'])}.")
    for warning in fit["warnings"]:
        out.print(f"Warning: {plain(warning)}")
    wrote = f"Wrote {fit['train_file']}. Drive it with `ato sim --nominal --train FILE`."
    out.print("\n" + plain(wrote), soft_wrap=True)
