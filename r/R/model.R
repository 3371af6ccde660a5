# The model object of rjags. Its chains are a raw vector in an environment, so it can be saved and sent to workers.

# Raise it when the environment's contents change their meaning.
model_format <- 1L

jags.model <- function(file, data = NULL, inits, n.chains = 1, n.adapt = 1000, quiet = FALSE) {
  n.chains <- check_count(n.chains)
  n.adapt <- check_count(n.adapt, least = 0)
  held <- new.env(parent = emptyenv())
  held$format <- model_format
  held$inputs <- read_inputs(file, data, if (!missing(inits)) inits, n.chains)
  held$iteration <- 0
  held$deferred <- 0
  reply <- ask_chains(held)
  held$adapts <- held$adapting <- reply$adapts == 1
  if (!quiet) {
    cat(sprintf("Compiled by halibugs: %d observed and %d unobserved nodes\n", reply$size[[1L]], reply$size[[2L]]))
  }
  model <- model_object(held)
  if (n.adapt > 0) adapt(model, n.adapt, end.adaptation = TRUE)
  model
}

# saveRDS stores these functions' code, so each only passes the call on.
model_object <- function(held) {
  force(held)
  structure(class = "jags", list(
    ptr = function() held,
    data = function() model_data(held),
    model = function() held$inputs$lines,
    state = function(internal = FALSE) model_state(held, internal),
    nchain = function() length(held$inputs$inits),
    iter = function() as.integer(held$iteration),
    sync = function() invisible(NULL),
    recompile = function() restart_count(held)
  ))
}

held_by <- function(model) {
  if (!inherits(model, "jags")) fail("this is not a model from jags.model()")
  held <- model$ptr()
  if (!is.environment(held)) fail("this model was made by the real rjags\n  hint: make it again with halibugs")
  if (held$format > model_format) fail("this model was saved by a later version of halibugs")
  held
}

# Runs the deferred iterations first, unless `advance` is FALSE. The model changes only if all goes well.
ask_chains <- function(held, fields = NULL, advance = TRUE, thin = 1, progress = TRUE) {
  own <- list(
    job = "chains", session = held$session, chains = length(held$inputs$inits), seeds = held$inputs$seeds,
    discard = if (advance) held$deferred, thin = thin, checks = getOption("halibugs.checks")
  )
  reply <- exchange(c(own, fields, input_fields(held$inputs)), c(rjags_words(thin), common_words), progress)
  # The chains are started once to check them and again to run them, and say the same of their start each time.
  signal_notices(reply$notices[!reply$notices %in% held$said])
  if (is.null(held$session)) held$said <- reply$notices
  held$session <- reply$session
  if (advance) held$deferred <- 0
  reply
}

# Iterations that keep nothing wait for the next request, whose warm-up can then use them all.
defer <- function(held, n.iter) {
  held$deferred <- held$deferred + n.iter
  held$iteration <- held$iteration + n.iter
}

update.jags <- function(object, n.iter = 1, by, progress.bar, ...) {
  defer(held_by(object), check_count(n.iter))
  invisible(NULL)
}

adapt <- function(object, n.iter, end.adaptation = FALSE, ...) {
  held <- held_by(object)
  n.iter <- check_count(n.iter, least = 0)
  if (held$adapting) defer(held, n.iter)
  if (end.adaptation) held$adapting <- FALSE
  # The samplers get all the tuning that they need before the first draw, however little was asked for.
  TRUE
}

restart_count <- function(held) {
  held$iteration <- 0
  held$adapting <- held$adapts
  invisible(NULL)
}

model_data <- function(held) {
  lapply(records_under(ask_chains(held, list(question = "data"), advance = FALSE), "data/"), in_r_order)
}

model_state <- function(held, internal) {
  reply <- ask_chains(held, list(question = "state"))
  lapply(seq_along(held$inputs$inits), function(chain) {
    values <- lapply(records_under(reply, sprintf("state/%d/", chain)), in_r_order)
    if (!internal) {
      return(values)
    }
    c(list(.RNG.state = reply$generators[, chain]), values, list(.RNG.name = "base::Wichmann-Hill"))
  })
}

coef.jags <- function(object, chain = 1, ...) {
  if (check_count(chain) > object$nchain()) fail("there is no chain ", chain, ": the model has ", object$nchain())
  object$state()[[chain]]
}

variable.names.jags <- function(object, ...) {
  ask_chains(held_by(object), list(question = "variables"), advance = FALSE)$variables
}

list.samplers <- function(object) {
  reply <- ask_chains(held_by(object), list(question = "samplers"), advance = FALSE)
  stats::setNames(as.list(reply$sampled), reply$samplers)
}

print.jags <- function(x, ...) {
  cat("JAGS model, run by halibugs:\n", x$model(), sep = "\n")
  has_gaps <- vapply(x$data(), anyNA, NA)
  if (!all(has_gaps)) cat("Fully observed variables:\n", names(which(!has_gaps)), "\n")
  if (any(has_gaps)) cat("Partially observed variables:\n", names(which(has_gaps)), "\n")
  invisible(x)
}
