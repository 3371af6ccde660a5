//! Every command's names in the two languages, and what its arguments mean.

use super::calls::Call;
use super::{Bound, Command, Figure, Language, Question, Tool};
use crate::diagnostic::{Diagnostic, suggest};

type Read = Result<Command, Diagnostic>;

pub struct Word {
    /// Names in WinBUGS 1.4, separated by blanks.
    pub win_bugs: &'static str,
    /// Names in OpenBUGS and MultiBUGS, separated by blanks.
    pub open_bugs: &'static str,
    /// The arguments, for messages; optional ones end in `?`, and `...` takes any.
    usage: &'static str,
    read: fn(&Call) -> Read,
}

const fn word(
    win_bugs: &'static str,
    open_bugs: &'static str,
    usage: &'static str,
    read: fn(&Call) -> Read,
) -> Word {
    Word {
        win_bugs,
        open_bugs,
        usage,
        read,
    }
}

const WINDOW: &str = "it only concerns the window";
const SAMPLERS: &str = "samplers are chosen and tuned automatically";
const INTERNALS: &str = "it describes the inner workings of BUGS";

#[rustfmt::skip]
pub const WORDS: &[Word] = &[
    word("", "modelSetWD", "folder", |call| Ok(Command::SetFolder(call.text(0)))),
    word("check", "modelCheck", "file", |call| Ok(Command::Check(call.text(0)))),
    word("data", "modelData", "file", |call| Ok(Command::Data(call.text(0)))),
    word("compile", "modelCompile", "chains?", |call| Ok(Command::Compile(call.count(0, 1)?.unwrap_or(1)))),
    word("inits", "", "chain, file", |call| Ok(Command::Inits { file: call.text(1), chain: call.count(0, 1)? })),
    word("", "modelInits", "file, chain?", |call| Ok(Command::Inits { file: call.text(0), chain: call.count(1, 1)? })),
    word("gen.inits", "modelGenInits", "...", |_| Ok(Command::GenerateInits)),
    word("set.seed", "modelSetRN modelSetSeed", "seed", |call| Ok(Command::Seed(call.seed()?))),
    word("thin.updater", "", "thin", |call| Ok(Command::Thin(call.positive()?))),
    word("update", "modelUpdate modelUpdateNI", "updates, thin?, refresh?, over-relax?", update),
    word("set", "samplesSet", "node", |call| Ok(Command::Set(Tool::Samples, call.nodes(0)))),
    word("clear", "samplesClear", "node", |call| Ok(Command::Clear(Tool::Samples, call.nodes(0)))),
    word("stats", "samplesStats", "node", |call| Ok(Command::Statistics(Tool::Samples, call.nodes(0)))),
    word("beg", "samplesBeg", "iteration", |call| Ok(Command::Narrow(Bound::Begin, call.count(0, 0)?.unwrap_or(0)))),
    word("end", "samplesEnd", "iteration", |call| Ok(Command::Narrow(Bound::End, call.positive()?))),
    word("first", "samplesFirstChain", "chain", |call| Ok(Command::Narrow(Bound::FirstChain, call.positive()?))),
    word("last", "samplesLastChain", "chain", |call| Ok(Command::Narrow(Bound::LastChain, call.positive()?))),
    word("thin.samples", "samplesThin", "thin", |call| Ok(Command::Narrow(Bound::Thin, call.positive()?))),
    word("coda", "samplesCoda", "node, stem?", |call| Ok(Command::Coda { nodes: call.nodes(0), stem: call.optional(1) })),
    word("correl", "samplesCorrel", "node, node?", |call| Ok(Command::Correlations(call.nodes(0), call.optional(1).map(|_| call.nodes(1))))),
    word("history trace", "samplesHistory samplesTrace", "node, file?", |call| plot(call, Figure::History)),
    word("density", "samplesDensity", "node, file?", |call| plot(call, Figure::Density)),
    word("autoC", "samplesAutoC", "node, file?", |call| plot(call, Figure::Autocorrelation)),
    word("quantiles", "samplesQuantiles", "node, file?", |call| plot(call, Figure::Quantiles)),
    word("gr", "samplesBgr", "node, file?", |call| plot(call, Figure::Convergence)),
    word("set.summary", "summarySet", "node", |call| Ok(Command::Set(Tool::Summary, call.nodes(0)))),
    word("clear.summary", "summaryClear", "node", |call| Ok(Command::Clear(Tool::Summary, call.nodes(0)))),
    word("stats.summary", "summaryStats", "node", |call| Ok(Command::Statistics(Tool::Summary, call.nodes(0)))),
    word("mean.summary", "summaryMean", "node", |call| Ok(Command::Means(Tool::Summary, call.nodes(0)))),
    word("set.rank", "ranksSet", "node", |call| Ok(Command::Set(Tool::Ranks, call.nodes(0)))),
    word("clear.rank", "ranksClear", "node", |call| Ok(Command::Clear(Tool::Ranks, call.nodes(0)))),
    word("stats.rank", "ranksStats", "node", |call| Ok(Command::Statistics(Tool::Ranks, call.nodes(0)))),
    word("hist.rank", "ranksHistogram", "node, file?", |call| plot(call, Figure::Ranks)),
    word("", "modelsSet", "node", |call| Ok(Command::Set(Tool::Models, call.nodes(0)))),
    word("", "modelsClear", "node", |call| Ok(Command::Clear(Tool::Models, call.nodes(0)))),
    word("", "modelsProbs", "node", |call| Ok(Command::Statistics(Tool::Models, call.nodes(0)))),
    word("", "modelsComp", "node", |call| Ok(Command::Means(Tool::Models, call.nodes(0)))),
    word("dic.set", "dicSet dicSetS icSet", "", |_| Ok(Command::SetDic)),
    word("dic.clear", "dicClear icClear", "", |_| Ok(Command::ClearDic)),
    word("dic.stats", "dicStats icStats", "", |_| Ok(Command::Dic)),
    word("save.state", "modelSaveState infoSaveState infoState", "stem?", |call| Ok(Command::SaveState(call.optional(0)))),
    word("", "modelExternalize", "file", |call| Ok(Command::Externalize(call.text(0)))),
    word("", "modelInternalize", "file", |call| Ok(Command::Internalize(call.text(0)))),
    word("", "infoNodeValue infoNodeValues", "node", |call| Ok(Command::Values(call.nodes(0)))),
    word("", "infoUpdatersByName infoUpdatersByDepth infoNodeMethods infoNodeTypes", "...", |_| Ok(Command::Ask(Question::Samplers))),
    word("", "modelGetWD", "", |_| Ok(Command::Ask(Question::Folder))),
    word("", "modelGetRN modelGetSeed", "...", |_| Ok(Command::Ask(Question::Seed))),
    word("", "modelIteration", "", |_| Ok(Command::Ask(Question::Iteration))),
    word("", "infoVersion", "", |_| Ok(Command::Ask(Question::Version))),
    word("", "infoModel", "", |_| Ok(Command::Ask(Question::Model))),
    word("", "modelPrecision modelPrecison", "digits", |call| Ok(Command::Precision(call.positive()?))),
    word("save", "modelSaveLog", "file", |call| Ok(Command::SaveLog(call.text(0)))),
    word("script", "", "file", |call| Ok(Command::Script(call.text(0)))),
    word("quit", "modelQuit", "...", |_| Ok(Command::Quit)),
    word("display refresh", "modelDisplay modelOutput samplesOptionIncl samplesOptionExcl infoLatex infoData", "...", |_| Ok(Command::Skip(WINDOW))),
    word("over.relax blockfe", "modelDisable modelEnable modelSetAP modelSetIts modelSetOR", "...", |_| Ok(Command::Skip(SAMPLERS))),
    word("", "modelSetParam modelChangeSampler modelDistribute", "...", |_| Ok(Command::Skip(SAMPLERS))),
    word("", "infoMemory infoModules modelModules infoMetrics infoDistribution", "...", |_| Ok(Command::Skip(INTERNALS))),
    word("", "infoUnitializedUpdaters infoUninitializedUpdaters", "...", |_| Ok(Command::Skip("missing initial values are always generated"))),
];

pub fn interpret(call: &Call) -> Result<(Command, Language), Diagnostic> {
    let is_among = |names: &str| {
        names
            .split_whitespace()
            .any(|name| name.eq_ignore_ascii_case(call.name))
    };
    let Some(word) = WORDS
        .iter()
        .find(|word| is_among(word.win_bugs) || is_among(word.open_bugs))
    else {
        let names = WORDS.iter().flat_map(|word| {
            word.win_bugs
                .split_whitespace()
                .chain(word.open_bugs.split_whitespace())
        });
        let hint = suggest(call.name, names).map_or(
            "the commands are those of OpenBUGS and WinBUGS, such as `modelCheck` or `check`"
                .to_owned(),
            |name| format!("did you mean `{name}`?"),
        );
        return Err(
            Diagnostic::error(format!("`{}` is not a script command", call.name)).with_hint(hint),
        );
    };
    let parameters: Vec<&str> = word.usage.split_terminator(", ").collect();
    let required = parameters
        .iter()
        .filter(|parameter| !parameter.ends_with('?'))
        .count();
    if word.usage != "..." && !(required..=parameters.len()).contains(&call.arguments.len()) {
        let usage = word.usage.replace('?', " (optional)");
        return Err(Diagnostic::error(format!(
            "`{}` has the wrong number of arguments",
            call.name
        ))
        .with_hint(format!("write {}({usage})", call.name)));
    }
    let language = if is_among(word.win_bugs) {
        Language::WinBugs
    } else {
        Language::OpenBugs
    };
    Ok(((word.read)(call)?, language))
}

fn update(call: &Call) -> Read {
    // The switch for over-relaxation may stand where the thinning would.
    let is_switch = call
        .arguments
        .get(1)
        .is_some_and(|text| text.starts_with(char::is_alphabetic));
    Ok(Command::Update {
        draws: call.count(0, 0)?.unwrap_or(0),
        thin: if is_switch { None } else { call.count(1, 1)? },
    })
}

fn plot(call: &Call, figure: Figure) -> Read {
    Ok(Command::Plot {
        figure,
        nodes: call.nodes(0),
        file: call.optional(1),
    })
}

impl Call<'_> {
    fn text(&self, index: usize) -> String {
        self.arguments[index].to_owned()
    }

    fn optional(&self, index: usize) -> Option<String> {
        self.arguments.get(index).map(|&text| text.to_owned())
    }

    fn nodes(&self, index: usize) -> String {
        self.arguments[index].split_whitespace().collect()
    }

    /// A whole number, which R may write as `1e+05`.
    fn count(&self, index: usize, least: u64) -> Result<Option<u64>, Diagnostic> {
        let Some(text) = self.arguments.get(index) else {
            return Ok(None);
        };
        let number =
            text.trim().parse().ok().filter(|number: &f64| {
                (least as f64..=1e15).contains(number) && number.fract() == 0.0
            });
        let error = || {
            Diagnostic::error(format!(
                "`{}` needs a whole number of at least {least} here, not `{text}`",
                self.name
            ))
        };
        number.map(|number| Some(number as u64)).ok_or_else(error)
    }

    fn positive(&self) -> Result<u64, Diagnostic> {
        Ok(self.count(0, 1)?.unwrap_or(1))
    }

    /// WinBUGS takes negative seeds too.
    fn seed(&self) -> Result<u64, Diagnostic> {
        match self.arguments[0].trim().parse::<i64>() {
            Ok(seed) => Ok(seed.cast_unsigned()),
            Err(_) => Ok(self.count(0, 0)?.unwrap_or(0)),
        }
    }
}
