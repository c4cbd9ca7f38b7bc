"""A teacher and three students play in a real browser, one of them at phone size."""

import openpyxl
import pytest
from playwright.sync_api import expect

from market_sim.classroom.lesson import load_lesson
from tests.browser import chromium
from tests.classroom.support import bundled, served

MARKUP = "<img src=x onerror=1>"
PHONE, LAPTOP = {"width": 340, "height": 640}, {"width": 1280, "height": 720}


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with chromium() as found:
        yield found


@pytest.fixture
def visit(browser):
    """Each page has its own storage. A script error or a breach of the policy fails the test."""
    faults, pages = [], []

    def opened(url, size=LAPTOP):
        pages.append(page := browser.new_page(viewport=size))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda note: "Failed to load" in note.text or faults.append(note.text))
        page.on("dialog", lambda dialog: dialog.accept())
        page.goto(url)
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []


def press(page, name):
    page.get_by_role("button", name=name).click()


def join(page, name, code=None):
    if code:
        page.get_by_label("Code").fill(code)
    page.get_by_label("Your name").fill(name)
    press(page, "Join")
    expect(page.locator("#who")).to_contain_text(name)
    return page


def offer(page, *prices):
    for index, price in enumerate(prices):
        page.locator(".stepper input").nth(index).fill(price)


def send(page):
    page.locator("#send").click()
    expect(page.locator("#receipt")).to_contain_text("Received")


def fits(page):
    return page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.slow
def test_a_class_plays_three_rounds(visit, tmp_path):
    with served(load_lesson("market-power", {"game.rotate": False})) as game:
        console, projector = (
            visit(game.console),
            visit(game.console.replace("console", "projector")),
        )
        phone = join(visit(game.teacher.view("projector")["join"]["link"], PHONE), "Ann")
        bo, cy = (join(visit(game.url), name, game.code.lower()) for name in ("Bo", MARKUP))
        expect(projector.locator(".names li")).to_have_text(["Ann", "Bo", MARKUP])
        assert "#" not in projector.url

        press(console, "Open round 1")
        for prices, fault in (("4o", "50"), "Type a number"), (("60", "50"), "may not be below"):
            offer(phone, *prices)
            expect(phone.locator(".note.error")).to_contain_text(fault)
            expect(phone.locator("#send")).to_be_disabled()
        offer(phone, "50,5", "60")
        for page in phone, bo, cy:
            send(page)
        expect(console.locator("#progress")).to_have_text("3 of 3 sent")
        phone.reload()
        expect(phone.locator("#receipt")).to_contain_text("Received")
        expect(phone.locator(".stepper input").first).to_have_value("50.5")
        press(console, "Clear round 1")
        expect(phone.locator(".why")).to_contain_text("at 50.5 was above the LMP")

        press(console, "Open round 2")
        offer(phone, "52", "60")
        expect(console.locator("#shock h2")).to_have_text("Events and rules in round 2")
        console.get_by_label("News").fill("An anchor!")
        press(console, "Set news")
        expect(phone.locator(".news")).to_have_text("An anchor!")
        console.get_by_label("Add an outage").select_option("Cable-B")
        expect(phone.locator(".news > *")).to_have_text(["An anchor!", "Out: Cable-B"])
        press(console, "Pause")
        expect(phone.locator("#send")).to_have_text("Paused")
        press(console, "Resume")
        send(phone)  # what was typed has outlasted those updates
        press(console, "Clear round 2")
        # Mill's 120 MW and the cable's 125 leave 155 for Harbour, whose second offer is 60.
        expect(phone.locator("#result dd")).to_have_text(["155 MW", "60", "2,890"])
        expect(phone.locator(".why")).to_contain_text("Cable-A was congested. Without its limit")
        expect(phone.locator(".verdict")).to_contain_text("you could have earned")
        expect(phone.locator(".chart .own-offer")).to_have_count(2)
        phone.locator(".why").get_by_role("button", name="congested").click()
        expect(phone.locator("#term")).to_contain_text("its flow is at its limit")
        press(phone, "Got it")
        expect(projector.locator(".map")).to_contain_text("Cable-B out")
        expect(projector.locator(".tag.congested")).to_contain_text("125/125")
        assert fits(phone)
        press(console, "Undo round 2")
        expect(phone.locator("#result h2")).to_have_text("Your round 1, as Harbour")
        press(console, "Clear round 2")

        press(console, "Open round 3")
        press(console, "Ridge")  # which is Bo's seat
        console.get_by_label("Seat").select_option(label="M1 · Islanders: bot")
        console.get_by_role("button", name="Move", exact=True).click()
        expect(bo.locator("#who")).to_contain_text("Load Islanders")
        send(bo)
        press(console, MARKUP)
        press(console, "Remove from the game")
        expect(cy.locator("#join-error")).to_contain_text("no longer have a seat")
        press(console, "Clear round 3")

        press(console, "Show the debrief")
        for page in phone, projector:
            expect(page.locator("table").first).to_contain_text("Optimal")
        projector.keyboard.press("ArrowDown")
        expect(projector.locator("#phase")).to_have_text("Debrief, round 1")
        press(console, "Replay round 2")
        expect(console.locator("#debrief")).to_contain_text("Harbour6046")  # its offer and cost
        expect(console.locator("#notes")).to_contain_text("Ridge is larger than Harbour")
        with console.expect_download() as download:
            press(console, "Excel")
        download.value.save_as(tmp_path / "debrief.xlsx")
        assert openpyxl.load_workbook(tmp_path / "debrief.xlsx")["players"].max_row == 3


def test_a_transco_builds_from_a_phone_that_drops_and_returns(visit):
    with served(bundled("transco-investment")) as game:
        phone = join(visit(game.url, PHONE), "Ann", game.code)
        game.act(1, "open")
        phone.locator("#bid select").select_option(label="100 MW")
        phone.get_by_label("10%").check()
        phone.context.set_offline(True)
        phone.locator("#send").click()
        expect(phone.locator("#receipt")).to_contain_text("did not answer")
        phone.context.set_offline(False)
        send(phone)
        game.act(1, "clear")
        expect(phone.locator("#result dd").first).to_have_text("180 MW")
        game.act(2, "open")
        expect(phone.locator("#receipt")).to_contain_text("build nothing and withhold as before")
        assert fits(phone)
