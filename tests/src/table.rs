//! A benchmark's results, in Markdown.

pub const HEADING: &str =
    "| Case | Runs | Median | Worst | Target | Worst ÷ target |\n|---|--:|--:|--:|--:|--:|";

/// Prints a row, and says whether the worst run met the target.
pub fn row(case: &str, unit: &str, target: f64, mut values: Vec<f64>) -> bool {
    values.sort_by(f64::total_cmp);
    let (median, worst) = (values[values.len() / 2], values[values.len() - 1]);
    let (runs, share) = (values.len(), worst / target);
    println!("| {case} | {runs} | {median:.1} | {worst:.1} | {target} {unit} | {share:.2} |");
    worst <= target
}
