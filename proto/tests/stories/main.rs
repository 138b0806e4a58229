//! Short stories about whole engines on a virtual clock.

mod advertisements;
mod alerts;
mod caller;
mod crowds;
mod delivery;
mod desks;
mod estimates;
mod frames;
mod holding;
mod limits;
mod media;
mod net;
mod papers;
mod privacy;
mod replies;
mod road;
mod routes;
mod steering;
mod storage;
mod triggers;
mod trust;
mod uplink;
mod warnings;
