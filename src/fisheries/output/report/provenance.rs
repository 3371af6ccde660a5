//! The data as they were understood, and what is needed to repeat the assessment.

use crate::fisheries::assessment::{Assessment, Remark};
use crate::fisheries::input::files::SETTINGS_FILE;
use crate::report::{Section, Table, Tone};
use crate::run::Named;

pub fn section(assessment: &Assessment) -> Section {
    let (plan, request) = (&assessment.plan, &assessment.request);
    let mut section = Section::new("Data and provenance");
    section.facts(plan.describe());
    for doubt in plan.warnings.iter().map(Remark::from) {
        let (tone, headline) = if doubt.is_serious {
            (Tone::Caution, "Warning:")
        } else {
            (Tone::Note, "Note:")
        };
        section.callout(tone, headline, &doubt.message);
    }
    let mut inputs = Table::new(
        "Inputs, which are copied into the folder inputs",
        &["File", "SHA-256", "Stand-in"],
    );
    for input in &request.inputs {
        let label = plan
            .fits
            .iter()
            .flat_map(|fit| &fit.stand_ins)
            .find(|label| label.sha256.eq_ignore_ascii_case(&input.sha256));
        inputs.row(vec![
            input.file.clone(),
            format!("sha256:{}", input.sha256),
            label.map_or("no".into(), |label| label.note.clone()),
        ]);
    }
    section.heading("To repeat it").table(inputs);
    let mut facts = vec![
        (
            "Program".into(),
            format!("halibugs {}", env!("CARGO_PKG_VERSION")),
        ),
        ("Seed".into(), request.seed().to_string()),
    ];
    for (planned, outcome) in assessment.fits() {
        let Some(manifest) = outcome
            .sampled
            .as_ref()
            .map(|sampled| sampled.run.manifest())
        else {
            continue;
        };
        let samplers: indexmap::IndexSet<&str> = manifest
            .samplers
            .iter()
            .map(|assignment| assignment.sampler.as_str())
            .collect();
        let text = format!(
            "{}; sampled by halibugs {} with {} instructions",
            Vec::from_iter(samplers).join(", "),
            manifest.program_version,
            manifest.instruction_set
        );
        facts.push((planned.name.clone(), text));
    }
    section.facts(facts).code(&command(assessment));
    let mut settings = Section::new(SETTINGS_FILE);
    for (_, source) in plan
        .files
        .inputs()
        .iter()
        .filter(|(input, _)| input.file == SETTINGS_FILE)
    {
        settings.code(source.text());
    }
    section.details(settings);
    section
}

fn command(assessment: &Assessment) -> String {
    let (request, sampling) = (&assessment.request, &assessment.request.sampling);
    let mut command = String::from("halibugs assess STOCK");
    command.extend(request.fits.iter().map(|fit| format!(" --fit {fit}")));
    command += &format!(" --seed {}", request.seed());
    if request.peels > 0 {
        command += &format!(" --retro {}", request.peels);
    }
    if assessment
        .outcomes
        .iter()
        .any(|outcome| outcome.sampled.is_some())
    {
        let method = sampling.method.name();
        command += &format!(
            " --chains {} --warmup {} --draws {} --thin {} --sampler {method}",
            sampling.chains, sampling.warmup, sampling.draws, sampling.thin
        );
        command.extend(sampling.until_ess.map(|ess| format!(" --until-ess {ess}")));
    }
    command
}
