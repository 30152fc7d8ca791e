"""How long the report takes to write, to load in headless Chromium, and to draw a chosen request.

    python benchmarks/report.py

The browser's times run until the next frame is drawn. Choosing is the median of five requests.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from placement import save_plan, scenario_from_dict, solve
from topologies.sources.generate import paper_scenario

SIZES = ((50, 65), (200, 260), (1000, 1300))
NEXT_FRAME = "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
CHOOSE = f"""async row => {{
  const start = await {NEXT_FRAME};
  document.querySelectorAll('#requests tbody tr')[row].click();
  await {NEXT_FRAME};
  return await {NEXT_FRAME} - start;
}}"""


def measure(page: Page, folder: Path, nodes: int, requests: int) -> str:
    plan, report = folder / "plan.json", folder / f"{nodes}.html"
    save_plan(solve(scenario_from_dict(paper_scenario(nodes, requests)), solver="paper"), plan)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "placement", "report", plan, "-o", report], check=True, capture_output=True)
    writing = time.perf_counter() - start
    page.goto(report.as_uri())
    loading = page.evaluate(NEXT_FRAME) / 1000
    choosing = statistics.median(page.evaluate(CHOOSE, row) for row in range(5)) / 1000
    megabytes = report.stat().st_size / 1e6
    return f"| {nodes:,}, {requests:,} | {writing:.1f} s | {megabytes:.1f} MB | {loading:.1f} s | {choosing:.2f} s |"


def main() -> None:
    print("| nodes, requests | the command | file | page load | choosing a request |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
        for nodes, requests in SIZES:
            print(measure(page, Path(folder), nodes, requests), flush=True)


if __name__ == "__main__":
    main()
