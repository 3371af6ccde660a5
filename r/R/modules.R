# JAGS's modules, factories and generators. The program has every distribution built in and chooses its own
# samplers, so these only keep the lists that other packages consult.

known_modules <- c("basemod", "bugs", "dic", "glm", "lecuyer", "mix", "msm")

known_factories <- list(
  sampler = list(
    glm = c("glm::Holmes-Held", "glm::Generic"),
    bugs = paste0("bugs::", c("BinomSlice", "RW1", "Censored", "Sum", "DSum", "Conjugate", "Dirichlet", "MNormal")),
    basemod = c("base::Finite", "base::Slice")
  ),
  monitor = list(
    dic = c("dic::Deviance", "dic::PD", "dic::PDTrace", "dic::WAIC"),
    basemod = c("base::Variance", "base::Mean", "base::Trace")
  ),
  rng = list(lecuyer = "lecuyer::RngStream", basemod = "base::BaseRNG")
)

switches <- list2env(list(modules = c("basemod", "bugs"), factories_off = character()))

load.module <- function(name, path, quiet = FALSE) {
  if (!isTRUE(name %in% known_modules)) {
    fail(
      "halibugs cannot load the JAGS module ", toString(name), "\n  hint: it has ", toString(known_modules),
      " built in; write any other distribution in the model, with the zeros trick"
    )
  }
  if (!quiet && !name %in% switches$modules) message("module ", name, " loaded")
  switches$modules <- union(switches$modules, name)
  invisible(NULL)
}

unload.module <- function(name, quiet = FALSE) {
  if (!isTRUE(name %in% switches$modules)) {
    warn("module ", toString(name), " not loaded")
  } else if (!quiet) {
    cat("Module", name, "unloaded\n")
  }
  switches$modules <- setdiff(switches$modules, name)
  invisible(NULL)
}

list.modules <- function() {
  switches$modules
}

list.factories <- function(type) {
  by_module <- known_factories[[match.arg(type, names(known_factories))]]
  factory <- as.character(unlist(by_module[names(by_module) %in% switches$modules]))
  data.frame(factory = factory, status = !factory %in% switches$factories_off)
}

set.factory <- function(name, type, state) {
  match.arg(type, names(known_factories))
  if (is.na(as.logical(state))) fail("`state` must be TRUE or FALSE")
  switches$factories_off <- (if (as.logical(state)) setdiff else union)(switches$factories_off, name)
  invisible(NULL)
}

parallel.seeds <- function(factory, nchain) {
  choices <- unlist(known_factories$rng)
  if (!isTRUE(factory %in% choices)) fail("the generator factory must be one of ", toString(choices))
  is_base <- factory == "base::BaseRNG"
  lapply(seq_len(check_count(nchain)), function(chain) {
    # These are states that JAGS would take too: 30269 is the least of Wichmann and Hill's moduli.
    state <- if (is_base) sample.int(30268L, 3L) else sample.int(.Machine$integer.max, 6L)
    list(.RNG.name = if (is_base) "base::Wichmann-Hill" else factory, .RNG.state = state)
  })
}

# The version whose language and interface are followed. Packages choose their code by it.
jags.version <- function() {
  package_version("4.3.1")
}
