//! `riemocad montecarlo`: the paper's study, one CSV row for each cell.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::output::Output;
use super::terminal;
use crate::simulation::Study;
use crate::solver::{Method, Options, Search};

const EXAMPLES: &str = "Examples:
  riemocad montecarlo --method tight --baselines 1,2,3 --satellites 4,5 --sigma-mm 7,5 --trials 1000
  riemocad montecarlo --method mc-lambda --search shrink --baselines 2 --satellites 6 --sigma-mm 3";

/// The budget of the methods that the paper runs without one: it only stops a search that would never end.
const AMPLE_BUDGET: u64 = 1_000_000_000;

/// Measure success rates on simulated single epochs of GPS L1, as the paper does.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// One or more of tight, loose, mc-lambda, affine and lambda.
    #[arg(long, value_delimiter = ',', default_value = "tight")]
    method: Vec<Method>,
    /// Numbers of baselines, 1 to 7, each 1 m long.
    #[arg(long, value_delimiter = ',', default_value = "1,2,3")]
    baselines: Vec<usize>,
    /// Numbers of satellites, 4 to 12.
    #[arg(long, value_delimiter = ',', default_value = "4,5,6,7,8")]
    satellites: Vec<usize>,
    /// Undifferenced phase noise; code noise is 100 times as large.
    #[arg(long, value_delimiter = ',', default_value = "7,5,3,1")]
    sigma_mm: Vec<f64>,
    /// Trials in each cell.
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    trials: u64,
    /// The same seed gives the same trials.
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// tree, shrink or expand [default: tree for tight, expand for mc-lambda]
    #[arg(long)]
    search: Option<Search>,
    /// The most candidates that shrink and expand evaluate.
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    max_candidates: u32,
    /// Work for each trial [default: the node's for the tree search, otherwise ample]
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    search_budget: Option<u64>,
    /// Worker threads [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Write here instead of to standard output.
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    fn options(&self, method: Method) -> Options {
        let options = Options {
            method,
            search: self.search,
            max_candidates: self.max_candidates as usize,
            ..Options::default()
        };
        let usual = if options.search() == Some(Search::Tree) { options.budget } else { AMPLE_BUDGET };
        Options { budget: self.search_budget.unwrap_or(usual), ..options }
    }
}

pub(super) fn run(arguments: Arguments) -> Result<()> {
    let mut cells = Vec::new();
    for &baselines in &arguments.baselines {
        for &satellites in &arguments.satellites {
            for &sigma_mm in &arguments.sigma_mm {
                let study = Study::new(baselines, satellites, sigma_mm, arguments.seed)
                    .map_err(|error| anyhow!("--{}: {}", error.option.replace('_', "-"), error.problem))?;
                cells.push((format!("{baselines},{satellites},{sigma_mm},{}", arguments.trials), study));
            }
        }
    }
    let threads = arguments
        .threads
        .map_or_else(|| std::thread::available_parallelism().map_or(1, NonZeroUsize::get), usize::from);
    let mut output = Output::create(arguments.output.as_deref(), &[] as &[PathBuf])?;
    let total = (arguments.method.len() * cells.len()) as u64 * arguments.trials;
    let bar = terminal::progress(Some(total), "trials");
    writeln!(
        output,
        "method,baselines,satellites,sigma_mm,trials,success_pct,mean_candidates,float_rmse_cycles,\
         median_us,p99_us,missed_optimum_pct,exhausted_pct"
    )?;
    for &method in &arguments.method {
        for (cell, study) in &cells {
            let summary = study.run(&arguments.options(method), arguments.trials, threads, || bar.inc(1));
            bar.suspend(|| {
                writeln!(
                    output,
                    "{method},{cell},{:.2},{:.2},{:.3},{:.1},{:.1},{:.2},{:.2}",
                    summary.success_pct,
                    summary.mean_candidates,
                    summary.float_rmse_cycles,
                    summary.median_us,
                    summary.p99_us,
                    summary.missed_optimum_pct,
                    summary.exhausted_pct
                )?;
                output.flush()
            })?;
        }
    }
    output.finish()
}
