//! The command line of `mayday setup`. The doc comments here are the `--help` text.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use mayday_api::config::{ModemKind, Region};
use mayday_proto::keys::NodeKey;

use super::devices::indicator;
use super::hotspot::{Country, Name};
use super::wifi::{Channel, Interface, Mode, Word};

/// The options that change the configuration or the team's file.
const CHANGES: [&str; 28] = [
    "wifi",
    "mode",
    "network",
    "channel",
    "hotspot",
    "hotspot_name",
    "hotspot_channel",
    "country",
    "run_by",
    "no_hotspot",
    "ble",
    "lora",
    "region",
    "modem",
    "name",
    "dispatch",
    "uplink",
    "trust_dispatch",
    "trust_responder",
    "trust_vehicle",
    "vehicle",
    "lamp",
    "buzzer",
    "switch",
    "sound",
    "no_sound",
    "team",
    "export",
];

#[derive(Debug, Args)]
#[command(group(ArgGroup::new("any_vehicle").args(["vehicle", "emergency_vehicle"]).multiple(true)))]
pub struct Setup {
    /// Take this Wi-Fi interface for the mesh, now and at every boot
    #[arg(long, value_name = "INTERFACE")]
    pub wifi: Option<Interface>,
    /// The kind of network; a Raspberry Pi's own radio does only ibss [default: ibss]
    #[arg(long)]
    pub mode: Option<Mode>,
    /// The network's name [default: mayday]
    #[arg(long, value_name = "NAME")]
    pub network: Option<Word<32>>,
    /// The 2.4 GHz channel [default: 1]
    #[arg(long, value_name = "N")]
    pub channel: Option<Channel>,
    /// Offer an open network on this Wi-Fi interface, from which any phone can call for help; a
    /// Raspberry Pi needs a second radio for this beside IBSS
    #[arg(long, value_name = "INTERFACE")]
    pub hotspot: Option<Interface>,
    /// The name of the hotspot's network [default: SOS - call for help]
    #[arg(long, value_name = "NAME")]
    pub hotspot_name: Option<Name>,
    /// The hotspot's 2.4 GHz channel [default: 1 or 11, whichever is farther from the mesh's]
    #[arg(long, value_name = "N")]
    pub hotspot_channel: Option<Channel>,
    /// The country whose radio rules the hotspot follows, such as US [default: the system's]
    #[arg(long, value_name = "CODE")]
    pub country: Option<Country>,
    /// Who runs the hotspot, for its page and its poster [default: the node's name]
    #[arg(long, value_name = "WHO")]
    pub run_by: Option<String>,
    /// Take only the hotspot away
    #[arg(long, conflicts_with_all = ["hotspot", "hotspot_name", "hotspot_channel", "country", "run_by"])]
    pub no_hotspot: bool,
    /// Use BLE too, on this adapter or else the first, and unblock Bluetooth
    #[arg(long, value_name = "ADAPTER")]
    pub ble: Option<Option<String>>,
    /// Use a LoRa modem too: this serial device, or else the one that is plugged in
    #[arg(long, value_name = "DEVICE")]
    pub lora: Option<Option<PathBuf>>,
    /// Where the LoRa modem is used, which decides its frequency, power and duty cycle
    #[arg(long, requires = "lora", ignore_case = true)]
    pub region: Option<Region>,
    /// The modem's firmware [default: ask the modem]
    #[arg(long, value_name = "KIND", requires = "lora", ignore_case = true)]
    pub modem: Option<ModemKind>,
    /// The name that this node's calls carry
    #[arg(long)]
    pub name: Option<String>,
    /// Make this a node where calls end
    #[arg(long)]
    pub dispatch: bool,
    /// Make this a vehicle unit, which hears route warnings and passes them on
    #[arg(long)]
    pub vehicle: bool,
    /// The same, and --export enrols its key as an emergency vehicle's
    #[arg(long, requires = "export")]
    pub emergency_vehicle: bool,
    /// Light this during an alert: a name from /sys/class/leds
    #[arg(long, value_name = "LED", requires = "any_vehicle", value_parser = indicator)]
    pub lamp: Option<PathBuf>,
    /// Sound this as an alert starts: a name from /sys/class/leds, or a beeper under /dev/input
    #[arg(long, value_name = "DEVICE", requires = "any_vehicle", value_parser = indicator)]
    pub buzzer: Option<PathBuf>,
    /// The light bar's switch, which starts and pauses warnings: a device under /dev/input/by-path
    #[arg(long, value_name = "DEVICE", requires = "any_vehicle", value_parser = super::devices::switch)]
    pub switch: Option<PathBuf>,
    /// The switch's key, as evtest names it [default: any]
    #[arg(long, value_name = "KEY", requires = "switch")]
    pub switch_key: Option<String>,
    /// Let the commands that the node runs use the sound cards
    #[arg(long)]
    pub sound: bool,
    /// Take the sound cards back
    #[arg(long, conflicts_with = "sound")]
    pub no_sound: bool,
    /// Pass calls on to this dispatch whenever it can be reached
    #[arg(long, value_name = "URL")]
    pub uplink: Option<String>,
    /// Count this key's receipts
    #[arg(long, value_name = "KEY")]
    pub trust_dispatch: Vec<NodeKey>,
    /// Mark this key's calls as a responder's
    #[arg(long, value_name = "KEY")]
    pub trust_responder: Vec<NodeKey>,
    /// Count this key's route warnings
    #[arg(long, value_name = "KEY")]
    pub trust_vehicle: Vec<NodeKey>,
    /// Take the keys and the network from a team's file
    #[arg(long, value_name = "FILE")]
    pub team: Option<PathBuf>,
    /// Write the team's file, with this node's key in it; it holds no secret
    #[arg(long, value_name = "FILE")]
    pub export: Option<PathBuf>,
    /// Take the interface without asking, even if it carries the default route
    #[arg(long)]
    pub yes: bool,
    /// Show what would be written and run, and change nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Give the interfaces and the devices back, and restore the files as they were before the first set-up
    #[arg(long, conflicts_with_all = CHANGES)]
    pub undo: bool,
    /// Only replace this node's key, as after copying its SD card; the old key is kept aside
    #[arg(long, conflicts_with_all = CHANGES, conflicts_with = "undo")]
    pub new_key: bool,
    /// With --new-key: the node's configuration [default: the running node's, else maydayd's own]
    #[arg(long, value_name = "FILE", requires = "new_key", conflicts_with = "root")]
    pub config: Option<PathBuf>,
    /// Only keep this IBSS interface in one cell with its neighbours, until stopped
    #[arg(long, value_name = "INTERFACE", hide = true)]
    pub keep_cell: Option<Interface>,
    /// Write under this folder and run nothing, as for an SD card's image
    #[arg(long, value_name = "DIR")]
    pub root: Option<PathBuf>,
}
