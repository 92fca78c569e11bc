"""Another BCI feeding cograsp, whose profile has {"driver": "lsl", "stream": "my-bci"}."""

import time

import pylsl

info = pylsl.StreamInfo("my-bci", "Probabilities", channel_count=2, nominal_srate=10, source_id="my-bci")
info.set_channel_labels(["rest", "grasp"])
outlet = pylsl.StreamOutlet(info)
while True:
    outlet.push_sample([0.9, 0.1])  # your classifier's latest output goes here
    time.sleep(0.1)
