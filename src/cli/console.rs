//! What all commands share: threads, progress, the form of the answer, and care for the inputs.

use super::host::Host;
use super::usage;
use clap::Args;
use indicatif::{ProgressBar, ProgressStyle};
use orbitcert::{Model, Progress, Report, Result, Solution};
use serde::Serialize;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Args)]
#[command(next_help_heading = "General options")]
pub struct Console {
    /// Print one JSON object in place of text
    #[arg(long, global = true)]
    pub json: bool,
    /// Write a self-contained page with plots
    #[arg(long, global = true, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// The number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[arg(skip)]
    pub host: Host,
}

/// A command's result, in both forms.
pub struct Answer {
    pub code: u8,
    pub text: String,
    pub json: serde_json::Value,
    /// Whether standard output already holds a file, so that the answer goes to standard error.
    is_aside: bool,
    pub draw: Option<Drawing>,
    /// The result of `solve`.
    pub solution: Option<Arc<Solution>>,
}

/// Draws a report, which takes too long to do unasked.
pub type Drawing = Box<dyn Fn() -> Report + Send + Sync>;

impl Answer {
    pub fn new(is_success: bool, text: String, json: &impl Serialize) -> Answer {
        let (code, json) = (u8::from(!is_success), serde_json::to_value(json).unwrap_or_default());
        Answer { code, text, json, is_aside: false, draw: None, solution: None }
    }

    pub fn reporting(self, console: &Console, draw: Drawing) -> Answer {
        Answer { draw: Some(draw), ..self }.beside(&[&console.report])
    }

    /// Keeps a result about `model`, for its report.
    pub fn about<R>(self, console: &Console, model: &Model, result: R) -> Answer
    where
        R: Send + Sync + 'static,
        for<'a> Report: From<&'a R>,
    {
        let model = model.clone();
        self.reporting(console, Box::new(move || Report::from(&result).with_model(&model)))
    }

    /// Steps aside if one of `outputs` is standard output.
    pub fn beside(self, outputs: &[&Option<PathBuf>]) -> Answer {
        let is_standard =
            |path: &PathBuf| path == Path::new("-") || path == Path::new("/dev/stdout");
        Answer {
            is_aside: self.is_aside || outputs.iter().copied().flatten().any(is_standard),
            ..self
        }
    }
}

pub fn complain(message: &str) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(std::io::stderr(), "{message}");
}

/// A progress bar that shows on a terminal once the work has taken a moment, and then clears.
pub struct Bar(ProgressBar, Option<Progress>);

impl Bar {
    pub fn progress(&self) -> Progress {
        if let Some(watched) = &self.1 {
            return watched.clone();
        }
        let (bar, started) = (self.0.clone(), Instant::now());
        Progress::new(move |fraction| {
            if started.elapsed() > Duration::from_millis(300) {
                bar.set_position((fraction * 1000.0) as u64);
            }
        })
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

impl Console {
    pub fn with_threads(&self, work: impl FnOnce() -> Result<Answer> + Send) -> Result<Answer> {
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        match builder.stack_size(16 << 20).build() {
            Ok(pool) => pool.install(work),
            Err(error) => usage(format!("the threads could not be started: {error}")),
        }
    }

    pub fn warn(&self, message: &str) {
        match self.host.watcher.as_ref().and_then(|watcher| watcher.warnings.lock().ok()) {
            Some(mut warnings) => warnings.push(message.to_owned()),
            None => complain(message),
        }
    }

    pub fn bar(&self) -> Bar {
        if let Some(watcher) = &self.host.watcher {
            return Bar(ProgressBar::hidden(), Some(watcher.progress.clone()));
        }
        let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
        Bar(ProgressBar::new(1000).with_style(style), None)
    }

    /// Refuses an output that is an input, or another output, under any name.
    pub fn protect(&self, inputs: &[&Path], outputs: &[&Option<PathBuf>]) -> Result<()> {
        let mut taken: Vec<PathBuf> =
            inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        for output in outputs.iter().copied().chain([&self.report]).flatten() {
            let real = output
                .canonicalize()
                .or_else(|_| std::path::absolute(output))
                .unwrap_or_else(|_| output.clone());
            if taken.contains(&real) && real != Path::new("/dev/null") {
                return usage(format!(
                    "{} is also an input or another output, and would be overwritten",
                    output.display()
                ));
            }
            if output != Path::new("-")
                && !output.exists()
                && !real.parent().is_some_and(Path::is_dir)
            {
                return usage(format!("{}: there is no such folder", output.display()));
            }
            taken.push(real);
        }
        Ok(())
    }

    /// Writes the report's file, if one is asked for.
    pub fn save_report(&self, answer: &Answer) -> Result<()> {
        let Some((draw, path)) = answer.draw.as_ref().zip(self.report.as_ref()) else {
            return Ok(());
        };
        match &self.host.words[..] {
            [] => draw().save(path),
            words => draw().with_command(&command_line(words)).save(path),
        }
    }

    /// Prints an answer, and returns the exit status. A reader that has gone away is no error.
    pub fn print(&self, answer: &Answer) -> Result<u8> {
        let text = if self.json { format!("{:#}\n", answer.json) } else { answer.text.clone() };
        let written = match answer.is_aside {
            true => std::io::stderr().write_all(text.as_bytes()),
            false => std::io::stdout()
                .write_all(text.as_bytes())
                .and_then(|()| std::io::stdout().flush()),
        };
        self.save_report(answer)?;
        match written {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                usage(format!("standard output: {error}"))
            }
            _ => Ok(answer.code),
        }
    }
}

/// This command, quoted for a shell.
fn command_line(words: &[String]) -> String {
    let quoted =
        |word: &String| match word.chars().all(|c| c.is_alphanumeric() || "-_./=,:+".contains(c))
            && !word.is_empty()
        {
            true => format!(" {word}"),
            false => format!(" '{}'", word.replace('\'', "'\\''")),
        };
    "orbitcert".to_owned() + &words.iter().map(quoted).collect::<String>()
}

/// A number for people: plain where that is short.
pub fn figure(x: f64) -> String {
    if x == 0.0 || (1e-4..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// The two ends of a trajectory, which are doubles. That is said where their decimals are not them.
pub fn span(t0: f64, t1: f64) -> String {
    let digits = |text: String| {
        text.split('e').next().unwrap_or("").trim_end_matches('0').trim_end_matches('.').to_owned()
    };
    // No double has more than 767 digits.
    let is_exact = |t: f64| digits(format!("{t:e}")) == digits(format!("{t:.767e}")) || t == 0.0;
    let remark = if is_exact(t0) && is_exact(t1) { "" } else { " (as doubles)" };
    format!("t = {} to {}{remark}", figure(t0), figure(t1))
}

/// An estimate or a place, to six significant digits.
pub fn rounded(x: f64) -> String {
    figure(format!("{x:.5e}").parse().unwrap_or(x))
}

/// A place in a span, with more digits where the span is short for its distance from 0.
pub fn instant(t: f64, [t0, t1]: [f64; 2]) -> String {
    let more = (t.abs() / (t1 - t0).abs()).log10().clamp(0.0, 11.0) as usize;
    figure(format!("{t:.0$e}", 5 + more).parse().unwrap_or(t))
}

/// What follows a bound that is about as large as the orbit.
pub fn useless(is_useless: bool) -> &'static str {
    if is_useless { ", which is useless: that is about as large as the orbit" } else { "" }
}

/// A paragraph, indented, in lines that fit a terminal.
pub fn wrapped(paragraph: &str) -> String {
    const WIDTH: usize = 110;
    let mut lines = vec![" ".to_owned()];
    for word in paragraph.split(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < WIDTH => *line += &format!(" {word}"),
            _ => lines.push(format!("  {word}")),
        }
    }
    lines.join("\n") + "\n"
}

/// Remarks, one to a line.
pub fn notes(notes: &[String]) -> String {
    notes.iter().map(|note| format!("note: {note}\n")).collect()
}

/// Says what became of a certificate that was asked for.
pub fn certificate_line(path: Option<&Path>, is_written: bool) -> String {
    match path {
        Some(path) if is_written => format!("certificate: {}\n", path.display()),
        Some(_) => "no certificate was written, since nothing was proved\n".to_owned(),
        None => String::new(),
    }
}
