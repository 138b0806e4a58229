//! Short stories about whole engines on a virtual clock.

mod advertisements;
mod alerts;
mod caller;
mod crowds;
mod delivery;
mod frames;
mod holding;
mod limits;
mod net;
mod papers;
mod road;
mod routes;
mod steering;
mod storage;
mod trust;
mod uplink;
mod warnings;
