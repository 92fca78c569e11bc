"""Another BCI feeding cograsp, whose profile has {"driver": "zmq", "endpoint": "tcp://127.0.0.1:5555"}."""

import sys
import time

import zmq

socket = zmq.Context().socket(zmq.PUB)
socket.bind(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5555")
while True:
    probabilities = {"rest": 0.9, "grasp": 0.1}  # your classifier's latest output goes here
    socket.send_json({"version": 1, "time_s": time.monotonic(), "probabilities": probabilities})
    time.sleep(0.1)
