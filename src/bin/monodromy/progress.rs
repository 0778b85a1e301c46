//! Progress on standard error, if that is a terminal and the work lasts.

use crate::output::Destination;
use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressStyle};
use monodromy::Options;
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Work that ends sooner shows nothing.
const QUIET: Duration = Duration::from_millis(700);
const REDRAW: Duration = Duration::from_millis(175);
/// How long after its expected end a pass that has stopped reporting is taken to be over.
const GRACE: Duration = Duration::from_secs(1);

/// Shown until it is dropped.
pub struct Progress {
    /// Only on a terminal.
    bar: Option<ProgressBar>,
    /// When the library expects its present pass to end.
    pass_end: Arc<Mutex<Option<Instant>>>,
}

impl Progress {
    /// Shows the time taken.
    pub fn start() -> Self {
        let bar = std::io::stderr().is_terminal().then(ProgressBar::hidden);
        let pass_end = Arc::new(Mutex::new(None));
        if let Some(bar) = bar.clone() {
            set_template(&bar, "{spinner} working, {elapsed}{msg}");
            let pass_end = Arc::clone(&pass_end);

            // A finished bar draws nothing, so nobody need wait for this thread.
            std::thread::spawn(move || {
                std::thread::sleep(QUIET);
                bar.set_draw_target(ProgressDrawTarget::stderr());
                while !bar.is_finished() {
                    bar.set_message(time_left(pass_end.lock().ok().and_then(|end| *end)));
                    bar.tick();
                    std::thread::sleep(REDRAW);
                }
            });
        }
        Self { bar, pass_end }
    }

    /// The same options, with a hook through which the library adds the time left.
    pub fn follow(&self, options: Options) -> Options {
        if self.bar.is_none() {
            return options;
        }
        let pass_end = Arc::clone(&self.pass_end);
        options.progress(move |pass| {
            let now = Instant::now();
            if let Ok(mut end) = pass_end.lock() {
                *end = pass.remaining.and_then(|left| now.checked_add(left));
            }
            ControlFlow::Continue(())
        })
    }

    /// From here on, shows a bar of `total` steps with the time left. It gives way to results that
    /// go to a terminal meanwhile.
    pub fn count(&mut self, total: u64, done: u64, out: &Destination) {
        if let Some(bar) = self.bar.take_if(|_| out.is_terminal) {
            bar.finish_and_clear();
        } else if let Some(bar) = &self.bar {
            set_template(bar, "{wide_bar} {human_pos}/{human_len}, {eta} left");
            bar.set_length(total);
            bar.set_position(done);
            bar.reset_eta();
        }
    }

    pub fn advance(&self, count: usize) {
        if let Some(bar) = &self.bar {
            bar.inc(count as u64);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

fn set_template(bar: &ProgressBar, template: &str) {
    bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
}

fn time_left(pass_end: Option<Instant>) -> String {
    let now = Instant::now();
    match pass_end.filter(|&end| now.saturating_duration_since(end) < GRACE) {
        Some(end) => {
            let left = HumanDuration(end.saturating_duration_since(now));
            format!("; about {left} left in this pass")
        }
        None => String::new(),
    }
}
