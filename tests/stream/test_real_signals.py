import json

import pytest


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wifi_a.ci16", "wifi_b.ci16", "lora_sf7.cf32", "lora_sf11.ci8"])
def test_every_whole_packet_is_found_and_nothing_else(cli, signals, name):
    (truth,) = (x for x in json.loads((signals / "truth.json").read_text()) if x["file"] == name)
    words = ["--rate", truth["sample_rate_hz"], "--preamble", signals / truth["preamble"]]
    slack, slack_hz = 5, 4e3
    if truth["standard"] == "lora":
        words += ["--max-cfo", "10k", "--preamble-rate", truth["preamble_rate_hz"]]
        slack, slack_hz = truth["sample_rate_hz"] / 125e3, 100
    status, output, _ = cli("find", signals / name, *words, "--json")
    assert status == 0
    detections = json.loads(output)["detections"]
    for packet in truth["packets"]:
        near = [found for found in detections if abs(found["start"] - packet["start"]) <= slack]
        assert len(near) == 1 or not (packet["whole"] or near)
        for found in near:
            assert found["cfo_hz"] == pytest.approx(packet["cfo_hz"], abs=slack_hz)
            detections.remove(found)
    assert detections == []
