"""What a person does on the page."""

from playwright.sync_api import expect

from tests.mpc.service.rig import OPERATE


def enter_token(page, token, keep=False):
    page.get_by_label("Token", exact=True).fill(token)
    page.get_by_label("Keep it on this device").set_checked(keep)
    page.get_by_role("button", name="Sign in", exact=True).click()


def visit(page, served, token=OPERATE, keep=False):
    page.goto(served.url)
    if token:
        enter_token(page, token, keep)
    expect(page.locator("#holder")).to_be_visible()


def poll_now(page):
    """The page polls at once when the network comes back, which spares the tests its two seconds."""
    page.evaluate("window.dispatchEvent(new Event('online'))")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def confirm(page, reason):
    page.get_by_label("Reason").fill(reason)
    page.locator("dialog .primary").click()
    expect(page.locator("dialog")).to_be_hidden()


def figure(value):
    """As the page rounds: halves go up."""
    return f"{int(value + 0.5):,}"


def machine(page, name):
    return page.locator(f'.machine[data-name="{name}"]')
