//! TLS for a device that may not know the date.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, ensure};
use mayday_proto::time::Utc;
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, ConfigBuilder, DigitallySignedStruct, Error, RootCertStore,
    SignatureScheme, WantsVerifier,
};

const MAX_CA_FILE: usize = 1024 * 1024;

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds quickly on a Pi")]
fn provider() -> Arc<CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

fn builder() -> Result<ConfigBuilder<ClientConfig, WantsVerifier>, Error> {
    ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions()
}

/// For a plain-HTTP uplink, which must work on a host with no root certificates.
pub fn unused() -> Result<ClientConfig, Error> {
    Ok(builder()?.with_root_certificates(RootCertStore::empty()).with_no_client_auth())
}

/// Trusts the certificates in `ca_file`, or else the system's.
pub fn client_config(ca_file: Option<&Path>, date: Date) -> anyhow::Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    if let Some(path) = ca_file {
        let context = || format!("[uplink] ca-file: cannot read {}", path.display());
        let text = mayday_text::read(path, MAX_CA_FILE).with_context(context)?;
        roots.add_parsable_certificates(CertificateDer::pem_slice_iter(text.as_bytes()).flatten());
        ensure!(!roots.is_empty(), "[uplink] ca-file: {} has no PEM certificate", path.display());
    } else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        ensure!(
            !roots.is_empty(),
            "this host has no root certificates for HTTPS; install ca-certificates, or set \
             [uplink] ca-file"
        );
    }
    let verifier = WebPkiServerVerifier::builder_with_provider(roots.into(), provider()).build()?;
    let builder = builder()?.dangerous();
    Ok(builder
        .with_custom_certificate_verifier(Arc::new(Verifier(verifier, date)))
        .with_no_client_auth())
}

/// The node's time of day, in seconds, while that comes from GPS or a synchronised clock. Else 0.
#[derive(Clone, Debug, Default)]
pub struct Date(Arc<AtomicU64>);

impl Date {
    pub fn set(&self, date: Option<Utc>) {
        self.0.store(date.map_or(0, |date| date.0), Ordering::Relaxed);
    }

    fn get(&self) -> Option<UnixTime> {
        let seconds = self.0.load(Ordering::Relaxed);
        (seconds > 0).then(|| UnixTime::since_unix_epoch(Duration::from_secs(seconds)))
    }
}

/// Checks a certificate at the node's date, if it has one that it can trust.
///
/// A Raspberry Pi boots in 1970, and no call may need a right clock. So without such a date, the
/// chain and the name are checked at a date when the certificate is valid.
#[derive(Debug)]
struct Verifier(Arc<WebPkiServerVerifier>, Date);

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let verify = |at| self.0.verify_server_cert(end_entity, intermediates, name, ocsp, at);
        if let Some(date) = self.1.get() {
            return verify(date);
        }
        let mut result = verify(now);
        // Each certificate of the chain can move the date once.
        for _ in 0..=intermediates.len() {
            result = match result {
                Err(Error::InvalidCertificate(
                    CertificateError::NotValidYetContext { not_before: edge, .. }
                    | CertificateError::ExpiredContext { not_after: edge, .. },
                )) => verify(edge),
                settled => return settled,
            };
        }
        result
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.0.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.0.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_verify_schemes()
    }
}
