//! A fast MCMC engine for models in the BUGS language.
//!
//! Compile a [`Model`], sample it into a folder, and read the [`Run`]. The library never prints,
//! and its folders are those of the `halibugs` program, which can report on them or resume them.
//!
//! ```
//! use halibugs::{Inputs, Model, Run, Settings, Source};
//!
//! let text = "model {
//!   survival ~ dbeta(1, 1)
//!   alive ~ dbin(survival, tagged)
//! }";
//! let inputs = Inputs {
//!     model: Source::new("model", text),
//!     data: vec![Source::new("data", "list(tagged = 10, alive = 7)")],
//!     inits: Vec::new(),
//! };
//! let model = Model::compile(inputs, None)?;
//!
//! let mut settings = Settings::default();
//! settings.chains = 2;
//! settings.seed = Some(1);
//! # let scratch = tempfile::tempdir().unwrap();
//! # let folder = scratch.path();
//! let run = model.sample(&settings, folder)?;
//!
//! // The posterior is Beta(8, 4).
//! let survival = &run.summary()?.nodes["survival"];
//! assert!((survival.mean - 8.0 / 12.0).abs() < 4.0 * survival.mcse_mean);
//!
//! // A run that is extended keeps the draws it had.
//! let before = run.draws("survival")?;
//! let after = Run::resume(folder, Some(1500))?.draws("survival")?;
//! assert_eq!((after.len(), after[0].len()), (2, 1500));
//! assert_eq!(after[0][..1000], before[0]);
//! # Ok::<(), halibugs::Error>(())
//! ```
//!
//! Data may come from arrays and draws may stay in memory. An [`Observer`] follows the progress,
//! and may stop it.
//!
//! ```
//! use halibugs::{Inputs, Model, Settings, Source};
//!
//! let y = [1.0, f64::NAN, 2.0];
//! let inputs = Inputs {
//!     model: Source::new("model", "model { m ~ dnorm(0, 1); for (i in 1:3) { y[i] ~ dnorm(m, 1) } }"),
//!     data: vec![Source::from_arrays("data", [("y", &[3][..], &y[..])])?],
//!     inits: Vec::new(),
//! };
//! let mut settings = Settings::default();
//! settings.seed = Some(1);
//! let fit = Model::compile(inputs, None)?.sample_in_memory(&settings, &())?;
//!
//! let m = &fit.summary().nodes["m"];
//! assert!((m.mean - 1.0).abs() < 4.0 * m.mcse_mean);
//! assert_eq!(fit.summary().verdict.kind, "converged");
//! assert_eq!(fit.draws("y[2]")?.len(), 4);
//! # Ok::<(), halibugs::Error>(())
//! ```

#![deny(unsafe_code)]

mod diagnostic;
mod limits;
mod text;

mod math;

mod expression;

mod program;

mod syntax;

mod data;

mod distribution;
mod function;

mod graph;

mod sampler;

mod posterior;

mod run;

mod plot;

mod report;

mod fisheries;

mod request;
mod script;

mod cli;
mod library;

#[doc(hidden)]
pub use cli::main as command_line;
pub use diagnostic::{Diagnostic, Error, Result, Severity, Source};
pub use distribution::Dialect;
pub use library::{Fit, Model, Run, assess};
pub use posterior::{Dic, NodeSummary, Summary, Verdict, Warning};
pub use run::{Inputs, Observer, Progress, Settings};
pub use sampler::Method;
