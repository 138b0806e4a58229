"""A call as one encrypted Reticulum packet, confirmed by its delivery proof."""

import argparse
import os
import threading

import RNS
import station

NAME = "comparison.dispatch"


def caller(options: argparse.Namespace) -> None:
    target = station.Finder(NAME).find()
    payload = os.urandom(options.size)

    def send_once(call: station.Call) -> None:
        receipt = RNS.Packet(target, payload).send()
        receipt.set_delivery_callback(call.confirm)
        # The proof may have come before the callback was set.
        if receipt.get_status() == RNS.PacketReceipt.DELIVERED:
            call.confirm(receipt)

    def send(call: station.Call) -> None:
        send_once(call)
        while options.again and call.age() < options.deadline:
            if call.confirmed.wait(options.again):
                break
            send_once(call)

    station.take_calls(send)


def dispatch(_options: argparse.Namespace) -> None:
    called = threading.Event()
    own = station.destination(RNS.Identity(), RNS.Destination.IN, NAME)
    own.set_proof_strategy(RNS.Destination.PROVE_ALL)
    own.set_packet_callback(lambda _data, _packet: called.set())
    station.announce_until(called, own.announce)


if __name__ == "__main__":
    station.run(caller, dispatch)
