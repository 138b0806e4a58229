//! Whom a TLS connection trusts, and the certificate that it shows.

use std::path::Path;

use anyhow::{Context, bail, ensure};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, ConfigBuilder, RootCertStore, WantsVerifier};

use crate::settings::Settings;

const MAX_FILE: usize = 1024 * 1024;

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly on a Pi")]
fn builder() -> Result<ConfigBuilder<ClientConfig, WantsVerifier>, rustls::Error> {
    let provider = rustls::crypto::ring::default_provider().into();
    ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()
}

/// For plain HTTP, which must work on a host with no root certificates.
pub fn unused() -> anyhow::Result<ClientConfig> {
    Ok(builder()?.with_root_certificates(RootCertStore::empty()).with_no_client_auth())
}

pub fn for_https(settings: &Settings) -> anyhow::Result<ClientConfig> {
    let roots = roots("ca-file", settings.ca_file.as_deref())?;
    Ok(builder()?.with_root_certificates(roots).with_no_client_auth())
}

pub fn for_tak(settings: &Settings) -> anyhow::Result<ClientConfig> {
    let roots = roots("tak-ca-file", settings.tak_ca_file.as_deref())?;
    let builder = builder()?.with_root_certificates(roots);
    let (chain, key) = match (&settings.tak_cert_file, &settings.tak_key_file) {
        (None, None) => return Ok(builder.with_no_client_auth()),
        (Some(chain), Some(key)) => (certificates("tak-cert-file", chain)?, key),
        _ => bail!("[handoff] tak-cert-file and tak-key-file go together; they may be one file"),
    };
    let Ok(key) = PrivateKeyDer::from_pem_slice(read("tak-key-file", key)?.as_bytes()) else {
        bail!(
            "[handoff] tak-key-file: {} has no PEM key without a password; convert a .p12 with \
             `openssl pkcs12 -nodes`",
            key.display()
        );
    };
    let config = builder.with_client_auth_cert(chain, key);
    config.context("[handoff] tak-key-file cannot be used with tak-cert-file")
}

fn read(key: &str, path: &Path) -> anyhow::Result<String> {
    let text = mayday_text::read(path, MAX_FILE);
    text.with_context(|| format!("[handoff] {key}: cannot read {}", path.display()))
}

fn certificates(key: &str, path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let text = read(key, path)?;
    let found = Vec::from_iter(CertificateDer::pem_slice_iter(text.as_bytes()).flatten());
    ensure!(!found.is_empty(), "[handoff] {key}: {} has no PEM certificate", path.display());
    Ok(found)
}

/// The certificates in `file`, or else the system's.
fn roots(key: &str, file: Option<&Path>) -> anyhow::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match file {
        Some(path) => certificates(key, path)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    ensure!(!roots.is_empty(), "no usable root certificate; set [handoff] {key} to a PEM file");
    Ok(roots)
}
