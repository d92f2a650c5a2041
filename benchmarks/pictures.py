"""Takes the manual's pictures from a scored fleet, such as the one that `windray demo demo` makes. It needs Chromium.

python -m benchmarks.pictures [FOLDER] [--prefix tutorial-] [--only today alert]
"""

import argparse
import shutil
import threading
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import sync_playwright

from windray import Fleet
from windray.web.app import listen
from windray.web.guards import Access

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
WIDTH = 1200
# Each picture shows its page from the top to the bottom of this element.
ENDS_AT = {
    "today": "#alerts .cards > li:nth-child(-n+3) >> nth=-1",
    "alert": "#charts figure >> nth=1",
    "turbine": "#charts figure >> nth=1",
    "report": "#alerts .cards > li >> nth=1",
    "month": "#months",
}


def addresses(fleet: Fleet, site: str) -> dict[str, str]:
    """The alert and its turbine are the longest open. The month is that of the last scored day."""
    first = fleet.alerts().drop_nulls("rank").sort("opened", "rank").row(0, named=True)
    return {
        "today": site,
        "alert": f"{site}alerts/{first['alert_id']}",
        "turbine": f"{site}turbine?{urlencode({key: first[key] for key in ('farm', 'turbine', 'component')})}",
        "report": Path(fleet.report()).as_uri(),
        "month": Path(fleet.report(month=f"{first['last_day']:%Y-%m}")).as_uri(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("demo"))
    parser.add_argument("--prefix", default="", help="put before each file's name")
    parser.add_argument("--only", nargs="+", choices=ENDS_AT, default=list(ENDS_AT))
    options = parser.parse_args()

    fleet = Fleet(options.folder.resolve() / "fleet.yaml")
    server, site = listen(fleet, Access(), 0)
    threading.Thread(target=server.run, daemon=True).start()
    pages = addresses(fleet, site)
    PICTURES.mkdir(exist_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        for name in options.only:
            page.goto(pages[name], wait_until="networkidle")
            # The demo's days are long past. Its pages are shown as they were on the morning after.
            page.locator(".notice", has_text="The latest scored day is").evaluate_all("all => all[0]?.remove()")
            box = page.locator(ENDS_AT[name]).bounding_box()
            clip = {"x": 0, "y": 0, "width": WIDTH, "height": box["y"] + box["height"] + 6}
            path = PICTURES / f"{options.prefix}{name}.png"
            page.screenshot(path=path, full_page=True, clip=clip)
            print(f"{path}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
