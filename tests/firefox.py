"""Firefox, driven by its own WebDriver BiDi, with the few methods of Playwright's page that we use.

Playwright needs a patched Firefox, and Debian has no geckodriver.
"""

import base64
import json
import shutil
import subprocess
import threading
from contextlib import contextmanager
from itertools import count

PROGRAM = shutil.which("firefox-esr") or shutil.which("firefox")
KEYS = {"ArrowLeft": "\ue012", "ArrowUp": "\ue013", "ArrowRight": "\ue014", "ArrowDown": "\ue015"}


@contextmanager
def opened(profile):
    """Start a Firefox that can look up no host, and yield its page."""
    import websocket

    (profile / "user.js").write_text('user_pref("network.dns.disabled", true);')
    command = [PROGRAM, "--headless", "--no-remote", "--profile", profile]
    with subprocess.Popen(
        [*command, "--remote-debugging-port=0"], stderr=subprocess.PIPE, text=True
    ) as browser:
        try:
            address = next(line for line in browser.stderr if "ws://" in line).split()[-1]
            threading.Thread(target=browser.stderr.read, daemon=True).start()
            socket = websocket.create_connection(f"{address}/session", 120, suppress_origin=True)
            yield FirefoxPage(socket)
            socket.close()
        finally:
            browser.terminate()


class FirefoxPage:
    def __init__(self, socket):
        self.socket, self.ids = socket, count()
        self.send("session.new", capabilities={})
        self.context = self.send("browsingContext.create", type="tab")["context"]

    def send(self, method, **parameters):
        self.socket.send(json.dumps({"id": next(self.ids), "method": method, "params": parameters}))
        reply = json.loads(self.socket.recv())
        if reply["type"] != "success" or reply["result"].get("type") == "exception":
            raise RuntimeError(f"{method}: {reply}")
        return reply["result"]

    def goto(self, url):
        self.send("browsingContext.navigate", context=self.context, url=url, wait="complete")

    def set_viewport_size(self, size):
        self.send("browsingContext.setViewport", context=self.context, viewport=size)

    def evaluate(self, function):
        """Call a function of no arguments in the page."""
        expression = f"(async () => JSON.stringify(await ({function})() ?? null))()"
        target = {"context": self.context}
        reply = self.send(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        return json.loads(reply["result"]["value"])

    def press(self, selector, key):
        self.evaluate(f"() => document.querySelector({selector!r}).focus()")
        strokes = [{"type": kind, "value": KEYS[key]} for kind in ("keyDown", "keyUp")]
        keyboard = {"type": "key", "id": "keyboard", "actions": strokes}
        self.send("input.performActions", context=self.context, actions=[keyboard])

    def screenshot(self):
        reply = self.send("browsingContext.captureScreenshot", context=self.context)
        return base64.b64decode(reply["data"])
