"""Where each queue's printer is polled, by SNMP and by IPP. No I/O."""

from dataclasses import dataclass, field

from proxy_agent.common.names import queue_key
from proxy_agent.config import uris
from proxy_agent.config.model import Address, Config, PrinterDevice
from proxy_agent.jobs.queues import Queue

IppTarget = uris.NetworkUri


@dataclass(frozen=True)
class SnmpTarget:
    address: Address
    community: str = field(repr=False)
    version: str | None = None
    device_index: int | None = None


def ipp_target_of(config: Config, queue: Queue) -> IppTarget | None:
    """None if the queue is not polled by IPP."""
    if not (device := _device_of(config, queue)):
        return None
    own = uris.parse(queue.ipp_uri or "")
    return device.uri or (own._replace(encryption=queue.ipp_encryption) if own else None)


def snmp_target_of(config: Config, queue: Queue) -> SnmpTarget | None:
    """None if the queue is not polled by SNMP. One that is polled by IPP always is."""
    device, usual = _device_of(config, queue), config.devices
    if not device or not (host := device.host or (device.uri.host if device.uri else queue.host)):
        return None
    community = usual.community if device.community is None else device.community
    address = Address(host, device.port or usual.port)
    return SnmpTarget(address, community, device.version, device.index)


def is_said_to_have_snmp(config: Config, queue: Queue) -> bool:
    """Whether the admin has asked for this very printer to be polled, and SNMP is the only way."""
    return bool(_own_device(config, queue)) and not ipp_target_of(config, queue)


def _device_of(config: Config, queue: Queue) -> PrinterDevice | None:
    device = _own_device(config, queue)
    if device is None and config.devices.poll:
        device = PrinterDevice()
    return device if isinstance(device, PrinterDevice) and not queue.members else None


def _own_device(config: Config, queue: Queue) -> PrinterDevice | bool | None:
    key = queue_key(queue.name)
    return next((p.device for name, p in config.printer.items() if queue_key(name) == key), None)
