"""Time and peak memory of `ato import` against a log's length. Both should grow linearly.

python -m benchmarks.logs [HOURS ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import made_logs

FORMATS = {
    "recorder.csv": lambda hours: made_logs.recorder(made_logs.run(0, 3600 * hours, 0.5)),
    "phone.gpx": lambda hours: made_logs.gpx(made_logs.run(0, 3600 * hours, 1.0), 2.0),
}


def measure(path: Path) -> tuple[float, float]:
    """Seconds of processor time, and MB."""
    command = [str(Path(sys.executable).with_name("ato")), "import", str(path), "--overwrite"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{path.name} did not import.")
    per_mb = 1e6 if sys.platform == "darwin" else 1e3
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_mb


def main() -> None:
    print("| Log | Hours | File, MB | Processor, s | Peak memory, MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in FORMATS.items():
            # The shortest is the baseline: the cost of starting.
            for hours in (0.01, *map(float, sys.argv[1:] or (1, 10))):
                (path := Path(folder, name)).write_text(write(hours))
                seconds, memory = measure(path)
                size = path.stat().st_size / 1e6
                print(
                    f"| {name} | {hours:g} | {size:.1f} | {seconds:.1f} | {memory:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
