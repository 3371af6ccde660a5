# A model's text, data and initial values, checked and made ready for a request.

check_count <- function(value, least = 1) {
  if (!is.numeric(value) || length(value) != 1L || !is.finite(value) || value < least) {
    fail("`", deparse(substitute(value)), "` must be a single number, at least ", least)
  }
  floor(value)
}

check_path <- function(value) {
  if (!is.character(value) || length(value) != 1L || is.na(value) || !nzchar(value)) {
    fail("`", deparse(substitute(value)), "` must be a single path")
  }
  path.expand(value)
}

read_model <- function(file) {
  if (inherits(file, "connection")) {
    return(list(name = "model", lines = readLines(file, warn = FALSE)))
  }
  if (!is.character(file) || length(file) != 1L) fail("the model must be a file's name or a connection")
  if (!utils::file_test("-f", file)) {
    if (grepl("{", file, fixed = TRUE)) fail("the model must be a file or a connection: put textConnection() round it")
    fail("cannot open the model file ", file)
  }
  list(name = file, lines = readLines(file, warn = FALSE))
}

without_remarks <- function(lines) {
  gsub("#.*|(?s:/\\*.*?\\*/)", " ", paste(lines, collapse = "\n"), perl = TRUE, useBytes = TRUE)
}

# The names in a model's text, other than those of functions. Bytes beyond ASCII count as letters.
names_in <- function(lines, counters = TRUE) {
  text <- without_remarks(lines)
  found <- function(pattern) regmatches(text, gregexpr(pattern, text, perl = TRUE, useBytes = TRUE))[[1L]]
  words <- unique(found("(?<![\\w.\\x80-\\xff])[A-Za-z\\x80-\\xff][\\w.\\x80-\\xff]*+(?!\\s*\\()"))
  if (!counters) words <- setdiff(words, found("\\bfor\\s*\\(\\s*\\K[\\w.\\x80-\\xff]+"))
  Encoding(words) <- "unknown"
  words
}

# JAGS simulates a `data` block afresh for each model, and a simulation study counts on that.
with_simulation_seed <- function(data, lines) {
  pattern <- "(?s)\\bdata\\s*\\{.*~.*\\bmodel\\s*\\{"
  if (is.null(data[["halibugs.seed"]]) && grepl(pattern, without_remarks(lines), perl = TRUE, useBytes = TRUE)) {
    data[["halibugs.seed"]] <- as.double(sample.int(.Machine$integer.max, 1L))
  }
  data
}

is_numbers <- function(value) {
  if (is.data.frame(value)) {
    return(all(vapply(value, function(column) is.numeric(column) || is.logical(column), NA)))
  }
  typeof(value) %in% c("double", "integer", "logical")
}

# bit64 keeps each integer in the bits of a double, which read as one would be a number near 0.
from_integer64 <- function(value) {
  if (!inherits(value, "integer64")) {
    return(value)
  }
  bytes <- writeBin(as.vector(unclass(value)), raw(), endian = "little")
  halves <- matrix(readBin(bytes, "integer", 2L * length(value), size = 4L, endian = "little"), 2L)
  # R reads the bits of 2^31 as NA. In the upper half, they are bit64's NA too.
  lower <- ifelse(is.na(halves[1L, ]), 2^31, halves[1L, ] %% 2^32)
  structure(halves[2L, ] * 2^32 + lower, dim = dim(value))
}

# A factor gives its codes, as in rjags.
as_numbers <- function(value, name, role) {
  if (!is_numbers(value)) {
    what <- if (is.data.frame(value)) "has columns that are not numeric" else paste("is of type", typeof(value))
    fail("`", name, "` in the ", role, " ", what, "\n  hint: give numbers, with NA for those that are missing")
  }
  if (is.data.frame(value)) value <- do.call(cbind, unname(lapply(value, from_integer64)))
  numbers <- as.double(from_integer64(value))
  dim(numbers) <- unname(dim(value))
  numbers
}

check_names <- function(values, role) {
  given <- names(values)
  if (!is.list(values) || length(values) > 0L && (is.null(given) || anyNA(given) || !all(nzchar(given)))) {
    fail("the ", role, " must be a list in which every element has a name")
  }
  if (anyDuplicated(given)) fail("`", given[anyDuplicated(given)], "` is given twice in the ", role)
}

# Numbers that the model does not name are kept, since the program can tell which name was meant.
named_numbers <- function(values, used, role) {
  kept <- list()
  for (name in names(values)) {
    value <- values[[name]]
    if (length(value) == 0L) {
      warn("`", name, "` in the ", role, " is empty, and is left out", kind = "unused-data")
    } else if (name %in% used || is_numbers(value) && grepl("^[[:alpha:]][[:alnum:]._]*$", name)) {
      kept[[name]] <- as_numbers(value, name, role)
    } else {
      warn("the model never uses `", name, "` from the ", role, kind = "unused-data")
    }
  }
  kept
}

read_data <- function(data, lines) {
  if (is.environment(data)) {
    data <- mget(names_in(lines, counters = FALSE), data, ifnotfound = list(NULL))
    data <- Filter(function(value) length(value) > 0L && !is.function(value), data)
    # A workspace may hold anything under a node's name, so this is no error.
    for (name in names(Filter(Negate(is_numbers), data))) {
      warn("`", name, "` in the environment is not numeric, and is left out of the data", kind = "unused-data")
      data[[name]] <- NULL
    }
  }
  if (is.null(data)) data <- list()
  check_names(data, "data")
  named_numbers(data, names_in(lines), "data")
}

# A list for each chain, from one list for all, a list of lists, or a function.
inits_by_chain <- function(inits, n.chains) {
  if (is.function(inits)) {
    takes_chain <- "chain" %in% names(formals(inits))
    return(lapply(seq_len(n.chains), function(chain) if (takes_chain) inits(chain = chain) else inits()))
  }
  if (length(inits) == 0L) {
    return(vector("list", n.chains))
  }
  if (!is.list(inits)) fail("`inits` must be a list or a function")
  is_set <- function(set) is.list(set) && !is.data.frame(set) || is.null(set) && is.null(names(inits))
  if (!all(vapply(inits, is_set, NA))) {
    return(rep(list(inits), n.chains))
  }
  if (length(inits) != n.chains) fail("`inits` has ", length(inits), " lists, but `n.chains` is ", n.chains)
  unname(inits)
}

generator_keys <- c(".RNG.name", ".RNG.seed", ".RNG.state")

# The program makes a chain's seed from this text. Like JAGS, it ignores a seed's fraction.
seed_text <- function(values) {
  numbers <- c(values[[".RNG.seed"]], values[[".RNG.state"]])
  if (is.null(numbers)) {
    return("")
  }
  if (!is.numeric(numbers) || !all(is.finite(values[[".RNG.seed"]]))) fail(".RNG.seed and .RNG.state must be numbers")
  paste(c(values[[".RNG.name"]], sprintf("%.0f", trunc(numbers))), collapse = " ")
}

read_inputs <- function(file, data, inits, n.chains) {
  inputs <- read_model(file)
  inputs$data <- with_simulation_seed(read_data(data, inputs$lines), inputs$lines)
  sets <- lapply(inits_by_chain(inits, n.chains), function(set) if (is.null(set)) list() else set)
  inputs$inits <- lapply(sets, function(set) {
    check_names(set, "initial values")
    named_numbers(set[!names(set) %in% generator_keys], names_in(inputs$lines), "initial values")
  })
  inputs$seeds <- vapply(sets, seed_text, "")
  inputs
}

input_fields <- function(inputs) {
  inits <- lapply(seq_along(inputs$inits), function(chain) prefixed(inputs$inits[[chain]], sprintf("inits/%d/", chain)))
  fields <- list(
    model = charToRaw(paste(inputs$lines, collapse = "\n")),
    `model-name` = inputs$name,
    inits = length(inits),
    sampler = getOption("halibugs.sampler"),
    dialect = getOption("halibugs.dialect", "jags")
  )
  c(fields, prefixed(inputs$data, "data/"), unlist(inits, recursive = FALSE))
}

read.jagsdata <- function(file) {
  values <- new.env(parent = baseenv())
  eval(parse(check_path(file)), values)
  as.list(values, all.names = TRUE, sorted = TRUE)
}

read.bugsdata <- function(file) {
  lapply(records_under(request(list(job = "read", file = check_path(file))), "data/"), in_r_order)
}

read.data <- function(file, format = c("jags", "bugs")) {
  switch(match.arg(format), jags = read.jagsdata(file), bugs = read.bugsdata(file))
}
