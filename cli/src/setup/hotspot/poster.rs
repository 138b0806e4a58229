//! The poster that tells people to join the hotspot: for a terminal, and as a page to print.

use maud::{DOCTYPE, PreEscaped, html};
use mayday_text::printable;
use qrcodegen::{QrCode, QrCodeEcc};

use super::{Name, PAGE};
use crate::pixels;

/// The light border that a reader needs, in modules.
const QUIET_ZONE: i32 = 4;

/// A language's tag, what to do, and what the page is not.
const LINES: [(&str, &str, &str); 7] = [
    ("en", "Need help? Join this Wi-Fi network.", "It does not reach the public emergency number."),
    (
        "es",
        "¿Necesita ayuda? Conéctese a esta red Wi-Fi.",
        "No comunica con el número público de emergencias.",
    ),
    (
        "fr",
        "Besoin d’aide ? Connectez-vous à ce réseau Wi-Fi.",
        "Il ne permet pas de joindre le numéro d’urgence public.",
    ),
    (
        "pt",
        "Precisa de ajuda? Conecte-se a esta rede Wi-Fi.",
        "Ela não liga para o número público de emergência.",
    ),
    (
        "ar",
        "هل تحتاج إلى مساعدة؟ اتصل بشبكة الواي فاي هذه.",
        "هذه الشبكة لا تصل إلى رقم الطوارئ العام.",
    ),
    ("hi", "मदद चाहिए? इस वाई-फ़ाई नेटवर्क से जुड़ें।", "यह सार्वजनिक आपातकालीन नंबर तक नहीं पहुँचता।"),
    ("zh", "需要帮助？请连接此 Wi-Fi 网络。", "此网络不会接通公共紧急电话。"),
];

/// It fits on one sheet of A4 or Letter.
const STYLE: &str = "
@page { margin: 12mm }
body { max-width: 180mm; margin: auto; font: 12pt/1.25 sans-serif; text-align: center;
       color: #000; background: #fff; overflow-wrap: anywhere }
h1 { font-size: 40pt; margin: 0 }
svg { width: 80mm; max-width: 100% }
p { margin: 0 0 2.5mm }
strong { font-size: 15pt }
.network { font-size: 26pt; font-weight: bold; white-space: pre-wrap }
.network bdi { border: 1mm solid; padding: 0 4mm; display: inline-block }
";

#[derive(Clone, Debug)]
pub struct Poster {
    pub network: Name,
    pub run_by: String,
}

/// What a phone's camera takes as an invitation to an open network.
fn invitation(network: &Name) -> String {
    let mut text = String::from("WIFI:T:nopass;S:");
    for c in network.as_str().chars() {
        if r#"\;,:""#.contains(c) {
            text.push('\\');
        }
        text.push(c);
    }
    text + ";;"
}

fn fallback() -> String {
    format!("If no page opens, turn mobile data off and go to http://{}", PAGE.ip())
}

impl Poster {
    fn code(&self) -> QrCode {
        let code = QrCode::encode_text(&invitation(&self.network), QrCodeEcc::Medium);
        code.expect("a network's name is far shorter than a QR code's limit")
    }

    pub fn html(&self) -> String {
        let code = self.code();
        let modules = (0..code.size()).flat_map(|y| (0..code.size()).map(move |x| (x, y)));
        let dark = modules.filter(|&(x, y)| code.get_module(x, y));
        let path = String::from_iter(dark.map(|(x, y)| format!("M{x} {y}h1v1h-1z")));
        let view = format!("-{QUIET_ZONE} -{QUIET_ZONE} {0} {0}", code.size() + 2 * QUIET_ZONE);
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                meta charset="utf-8";
                title { "Call for help" }
                style { (PreEscaped(STYLE)) }
                h1 { "SOS · Wi-Fi" }
                svg viewBox=(view) role="img" aria-label="A QR code that joins the network"
                    shape-rendering="crispEdges" { path d=(path) {} }
                p.network { bdi { (self.network.as_str()) } }
                p { "There is no password. " (fallback()) }
                @for (language, join, limit) in LINES {
                    p lang=(language) dir="auto" { strong { (join) } br; (limit) }
                }
                p { "Run by " bdi { (self.run_by) } }
            }
        };
        page.into_string() + "\n"
    }

    /// Each character holds two modules. With `colours` the code is black on white in any terminal.
    pub fn text(&self, colours: bool) -> String {
        let code = self.code();
        let side = (code.size() + 2 * QUIET_ZONE) as usize;
        let is_dark = |x, y| code.get_module(x as i32 - QUIET_ZONE, y as i32 - QUIET_ZONE);
        let (start, end) = if colours { ("\x1b[30;107m", "\x1b[0m") } else { ("", "") };
        let row = |cells| format!("{start}{cells}{end}\n");
        let (_, join, limit) = LINES[0];
        format!(
            "{}{join}\n    {}\n{}\nRun by {}. {limit}",
            String::from_iter(pixels::cells(side, side, is_dark).into_iter().map(row)),
            self.network.as_str(),
            fallback(),
            printable(&self.run_by)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_add_a_field_to_the_invitation() {
        let name = r#"a;P:"b",\é"#.parse().unwrap();
        assert_eq!(invitation(&name), r#"WIFI:T:nopass;S:a\;P\:\"b\"\,\\é;;"#);
    }
}
