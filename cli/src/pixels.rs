//! Pictures on a terminal. A cell holds two square pixels, one above the other.

/// Returns the rows of cells that show a picture of this many pixels.
pub fn cells(width: usize, height: usize, is_lit: impl Fn(usize, usize) -> bool) -> Vec<String> {
    let cell = |x, y| match (is_lit(x, y), y + 1 < height && is_lit(x, y + 1)) {
        (true, true) => '█',
        (true, false) => '▀',
        (false, true) => '▄',
        (false, false) => ' ',
    };
    (0..height).step_by(2).map(|y| (0..width).map(|x| cell(x, y)).collect()).collect()
}
