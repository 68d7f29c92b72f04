from jupyter_client.manager import start_new_kernel

CELL = """
import time
from padpy.progress import progress_bar
with progress_bar("Analysing") as report:
    time.sleep(0.6)
    report(1, 2)
"""


def test_a_notebook_shows_a_line_and_no_warning():
    manager, client = start_new_kernel(startup_timeout=120)
    messages = []
    try:
        client.execute_interactive(CELL, output_hook=messages.append, timeout=120)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    shown = [each for each in messages if each["msg_type"] not in ("status", "execute_input")]
    assert [(each["msg_type"], each["content"].get("data")) for each in shown] == [
        ("display_data", {"text/plain": "Analysing: 1 of 2"}),
        ("update_display_data", {"text/plain": ""}),
    ]
