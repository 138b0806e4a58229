"""A call as an LXMF message, confirmed by its delivery callback."""

import argparse
import os
import threading

import RNS
import station
from LXMF import LXMessage, LXMRouter

# LXMF names and signs for the sender itself, so a call's key and signature are left out.
KEY_AND_SIGNATURE = 32 + 64


def hurry(again: float, deadline: float) -> None:
    """LXMF has no settings for its timers, so this changes its constants."""
    tries = round(deadline / again)
    LXMRouter.PROCESSING_INTERVAL = again
    LXMRouter.DELIVERY_RETRY_WAIT = again / 2
    LXMRouter.MAX_DELIVERY_ATTEMPTS = tries
    # Otherwise the third try drops the path, and asks for it again through the loss.
    LXMRouter.MAX_PATHLESS_TRIES = tries
    # No try comes sooner than this after the last.
    RNS.Reticulum.DEFAULT_PER_HOP_TIMEOUT = again / 10


def caller(options: argparse.Namespace) -> None:
    target = station.Finder("lxmf.delivery").find()
    if options.again:
        hurry(options.again, options.deadline)
    router = LXMRouter(storagepath=options.folder)
    own = router.register_delivery_identity(RNS.Identity())
    method = LXMessage.DIRECT if options.direct else LXMessage.OPPORTUNISTIC
    content = os.urandom(options.size - KEY_AND_SIGNATURE)

    def send(call: station.Call) -> None:
        message = LXMessage(target, own, content, desired_method=method)
        message.register_delivery_callback(call.confirm)
        router.handle_outbound(message)

    station.take_calls(send)


def dispatch(options: argparse.Namespace) -> None:
    called = threading.Event()
    router = LXMRouter(storagepath=options.folder)
    own = router.register_delivery_identity(RNS.Identity())
    router.register_delivery_callback(lambda _message: called.set())
    station.announce_until(called, lambda: router.announce(own.hash))


if __name__ == "__main__":
    station.run(caller, dispatch)
