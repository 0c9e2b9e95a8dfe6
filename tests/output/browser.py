"""A real Chromium without a screen, driven through the pipes of its DevTools protocol."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

FLAGS = "--headless --no-sandbox --disable-background-networking --disable-component-update --no-first-run"


class Tab:
    def __init__(self, orders, replies):
        self.orders, self.replies, self.unread, self.events, self.session = orders, replies, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Page", "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        os.write(self.orders, json.dumps({"id": 1, "method": method, "params": params} | self.session).encode() + b"\0")
        while "id" not in (message := self._next()):
            self.events.append(message)
        return message["result"]

    def _next(self):
        while b"\0" not in self.unread:
            assert select.select([self.replies], [], [], 120)[0], "The browser does not answer."
            received = os.read(self.replies, 1 << 20)
            assert received, "The browser has ended."
            self.unread += received
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)

    def open(self, path):
        self.call("Page.navigate", url=path.as_uri())
        self.value("new Promise(done => document.readyState == 'complete' ? done() : onload = () => done())")

    def value(self, script):
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def heard(self, *methods):
        return [event["params"] for event in self.events if event["method"] in methods]


@contextmanager
def browser(folder):
    if not (program := shutil.which("chromium")):
        pytest.skip("This test needs the program chromium.")
    (their_orders, orders), (replies, their_replies) = os.pipe(), os.pipe()
    command = [program, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,900"]
    command += [f"--user-data-dir={folder}", "--remote-debugging-pipe"]
    # It takes its orders on descriptor 3, and replies on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", *command]
    with subprocess.Popen(shell, stdin=their_orders, stdout=their_replies) as process:
        os.close(their_orders)
        os.close(their_replies)
        try:
            yield Tab(orders, replies)
        finally:
            process.terminate()
            os.close(orders)
            os.close(replies)
