//! The system bus, on which BlueZ and ModemManager are.

use dbus::blocking::Connection;
use dbus::channel::Channel;

pub fn connect() -> Option<Connection> {
    let address = std::env::var("DBUS_SYSTEM_BUS_ADDRESS");
    let address = address.as_deref().unwrap_or("unix:path=/run/dbus/system_bus_socket");
    let mut channel = Channel::open_private(address).ok()?;
    channel.register().ok()?;
    Some(channel.into())
}
