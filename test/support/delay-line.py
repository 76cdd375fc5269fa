"""Joins two new TUN devices by a wire that delays each packet, for kernels that lack netem.

Usage: delay-line.py DEVICE DEVICE MILLISECONDS. Node cannot make the ioctl.
"""
import collections, fcntl, os, select, struct, sys, time

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def open_tun(name):
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
    return device


near, far = open_tun(sys.argv[1]), open_tun(sys.argv[2])
delay = float(sys.argv[3]) / 1000
in_flight = collections.deque()
print("ready", flush=True)
while True:
    wait = max(0, in_flight[0][0] - time.monotonic()) if in_flight else None
    for device in select.select([near, far], [], [], wait)[0]:
        in_flight.append((time.monotonic() + delay, near + far - device, os.read(device, 65536)))
    while in_flight and in_flight[0][0] <= time.monotonic():
        _, device, packet = in_flight.popleft()
        try:
            os.write(device, packet)
        except OSError:
            pass  # That end is down, so the packet is lost.
