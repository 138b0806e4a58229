//! Large arrows and figures.

use crate::pixels::cells;

const GLYPH_HEIGHT: usize = 5;

/// Each glyph is five rows, from the top, with spaces between them.
fn glyph(c: char) -> &'static str {
    match c {
        '0' => "### #.# #.# #.# ###",
        '1' => ".#. ##. .#. .#. ###",
        '2' => "### ..# ### #.. ###",
        '3' => "### ..# ### ..# ###",
        '4' => "#.# #.# ### ..# ..#",
        '5' => "### #.. ### ..# ###",
        '6' => "### #.. ### #.# ###",
        '7' => "### ..# ..# ..# ..#",
        '8' => "### #.# ### #.# ###",
        '9' => "### #.# ### ..# ###",
        '.' => ". . . . #",
        'k' => "#.. #.. #.# ##. #.#",
        'm' => "..... ..... ####. #.#.# #.#.#",
        'A' => ".#. #.# ### #.# #.#",
        'E' => "### #.. ##. #.. ###",
        'N' => "#..# ##.# #.## #..# #..#",
        'R' => "##. #.# ##. #.# #.#",
        ' ' => ". . . . .",
        _ => "### ..# .## ... .#.",
    }
}

/// Draws `text` as large as fits. Returns no rows if it does not fit at all.
pub fn figures(text: &str, columns: usize, rows: usize) -> Vec<String> {
    let line = |y| Vec::from_iter(text.chars().filter_map(|c| glyph(c).split(' ').nth(y)));
    let lines: [String; GLYPH_HEIGHT] = std::array::from_fn(|y| line(y).join("."));
    let width = lines[0].len().max(1);
    let scale = (columns / width).min(2 * rows / GLYPH_HEIGHT);
    cells(width * scale, GLYPH_HEIGHT * scale, |x, y| {
        lines[y / scale].as_bytes()[x / scale] == b'#'
    })
}

/// Draws an arrow in a square of `rows` rows. It points `degrees` clockwise from straight up, to
/// the nearest of eight directions, which are easy to tell apart at a glance.
pub fn arrow(degrees: f64, rows: usize) -> Vec<String> {
    let (sin, cos) = ((degrees / 45.0).round() * 45.0).to_radians().sin_cos();
    let from_centre = |pixel: usize| (pixel as f64 + 0.5) / rows as f64 - 1.0;
    cells(2 * rows, 2 * rows, |x, y| {
        let (right, up) = (from_centre(x), -from_centre(y));
        let (along, across) = (right * sin + up * cos, (right * cos - up * sin).abs());
        let in_head = along >= 0.05 && across <= 1.001 - along;
        in_head || ((-0.95..0.05).contains(&along) && across <= 0.3)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_arrow_points_the_way_that_it_is_told() {
        let up = ["  ▄██▄  ", "▄██████▄", "   ██   ", "   ██   "];
        assert_eq!(arrow(350.0, 4), up);
        assert_eq!(arrow(90.0, 4), ["    █▄  ", "▄▄▄▄███▄", "▀▀▀▀███▀", "    █▀  "]);
        assert_eq!(arrow(180.0, 4), ["   ██   ", "   ██   ", "▀██████▀", "  ▀██▀  "]);
    }

    #[test]
    fn figures_grow_with_the_room_and_are_never_cut() {
        assert_eq!(figures("47", 7, 3), ["█ █ ▀▀█", "▀▀█   █", "  ▀   ▀"]);
        assert_eq!(figures("47", 15, 50).len(), 5);
        assert!(figures("47", 6, 3).is_empty() && figures("47", 7, 2).is_empty());
    }
}
