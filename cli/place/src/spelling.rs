//! Brings the many ways to type one sign down to one.

/// The zero of each script that phones' keyboards write numbers in. Its other digits follow it.
const ZEROS: [char; 16] = [
    '\u{660}', '\u{6f0}', '\u{966}', '\u{9e6}', '\u{a66}', '\u{ae6}', '\u{b66}', '\u{be6}',
    '\u{c66}', '\u{ce6}', '\u{d66}', '\u{e50}', '\u{ed0}', '\u{f20}', '\u{1040}', '\u{17e0}',
];
/// How far each full-width form of East Asian keyboards lies above its ASCII sign.
const FULL_WIDTH: u32 = 0xfee0;

/// The hemispheres in simplified and traditional Chinese.
const HEMISPHERES: [([&str; 2], &str); 4] = [
    (["北纬", "北緯"], " north "),
    (["南纬", "南緯"], " south "),
    (["东经", "東經"], " east "),
    (["西经", "西經"], " west "),
];

/// The text in lower case, with ASCII's digits and punctuation, and `°` for degrees.
pub(crate) fn plain(text: &str) -> String {
    let mut text = String::from_iter(text.chars().filter_map(plain_sign)).to_lowercase();
    for ([simplified, traditional], word) in HEMISPHERES {
        text = text.replace(simplified, word).replace(traditional, word);
    }
    text.replace("''", "\"")
}

fn plain_sign(sign: char) -> Option<char> {
    let digit = |zero: &char| char::from_digit(u32::from(sign).checked_sub(u32::from(*zero))?, 10);
    Some(match sign {
        _ if sign.is_whitespace() => ' ',
        _ if sign.is_ascii() => sign,
        // Apps put these invisible marks around numbers in right-to-left text.
        '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => return None,
        '\u{61c}' | '\u{feff}' => return None,
        'º' | '˚' | '⁰' | '度' => '°',
        '′' | '’' | '‘' | '´' | 'ʹ' | 'ʼ' | '分' => '\'',
        '″' | '”' | '“' | 'ʺ' | '秒' => '"',
        '\u{2010}'..='\u{2015}' | '\u{2212}' => '-',
        '،' | '、' => ',',
        '؛' => ';',
        '٫' | '。' => '.',
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(sign) - FULL_WIDTH)?,
        _ => ZEROS.iter().find_map(digit).unwrap_or(sign),
    })
}

/// The text without the brackets, quotes and closing punctuation that come along with a copy.
pub(crate) fn unwrapped(mut text: &str) -> &str {
    const PAIRS: [(char, char); 6] =
        [('(', ')'), ('[', ']'), ('{', '}'), ('<', '>'), ('"', '"'), ('\'', '\'')];
    loop {
        text = text.trim_start_matches([' ', '@']).trim_end_matches([' ', ',', ';', '.']);
        let inside = |&(open, close)| text.strip_prefix(open)?.strip_suffix(close);
        match PAIRS.iter().find_map(inside) {
            Some(inner) => text = inner,
            None => return text,
        }
    }
}
