# Counts of fish at three sites in four hauls of known length, with one haul lost.
work <- commandArgs(trailingOnly = TRUE)
source(file.path(work, "setup.R"))
setwd(work)

sites <- 3
hauls <- 4
model <- function() {
  for (i in 1:sites) {
    rate[i] ~ dgamma(prior_count, prior_hours)
    for (j in 1:hauls) {
      expected[i, j] <- rate[i] * hours[j]
      count[i, j] ~ dpois(expected[i, j])
    }
  }
}
count <- rbind(c(1, 4, 3, 9), c(7, 11, NA, 38), c(0, 2, 0, 1))
hours <- c(0.5, 1, 1.5, 3)
data <- list(count = count, hours = hours, sites = sites, hauls = hauls, prior_count = 2, prior_hours = 0.25)
inits <- list(list(rate = c(1, 1, 1)), list(rate = c(20, 0.1, 5)))
monitors <- c("rate", "expected", "deviance")
draws <- 2000

# The prior is conjugate, so each rate's posterior is a gamma distribution.
caught <- rowSums(count, na.rm = TRUE)
fished <- drop((!is.na(count)) %*% hours)
shape <- data$prior_count + caught
rate <- shape / (data$prior_hours + fished)
dhat <- -2 * sum(dpois(count, outer(rate, hours), log = TRUE), na.rm = TRUE)
pd <- 2 * sum(caught * (log(shape) - digamma(shape)))
rates <- sprintf("rate[%d]", 1:sites)
cells <- sprintf("expected[%d,%d]", rep(1:sites, each = hauls), 1:hauls)
exact <- setNames(c(rate, outer(hours, rate), dhat + pd), c(rates, cells, "deviance"))

# Sets a folder's CODA files and the tables of its log against those, and gives the means of the draws.
check <- function(index, chain_files, statistics, dic) {
  chains <- coda::mcmc.list(lapply(chain_files, coda::read.coda, index.file = index, quiet = TRUE))
  figures <- summary(chains)$statistics[names(exact), ]
  means <- figures[, "Mean"]
  error <- figures[, "Time-series SE"]
  dhat_error <- sqrt(sum((2 * (fished - caught / rate) * error[rates])^2))
  print(cbind(exact, means, error)[c(rates, "deviance"), ])
  print(dic)
  stopifnot(
    coda::niter(chains) == draws,
    identical(grep("^expected", coda::varnames(chains), value = TRUE), cells),
    abs(means - exact) < 4 * error,
    abs(statistics[names(exact), "mean"] / means - 1) < 1e-6,
    statistics[, "sample"] == 2 * draws,
    identical(rownames(dic), c("count", "total")),
    abs(dic["total", "Dhat"] - dhat) < 4 * dhat_error,
    abs(dic["total", "pD"] - pd) < 4 * (error["deviance"] + dhat_error),
    abs(dic["total", "DIC"] - dic["total", "pD"] - means["deviance"]) < 1e-4
  )
  means
}

# R2WinBUGS writes the files, starts the launchers and reads the results, all by its own code.
R2WinBUGS::write.model(model, "model.txt")
fit <- R2WinBUGS::bugs(
  data, inits, c("rate", "expected"), "model.txt",
  n.chains = 2, n.burnin = 1000, n.iter = 1000 + 2 * draws, n.thin = 2, working.directory = work
)
tables <- R2WinBUGS::bugs.log("log.txt")
means <- check("codaIndex.txt", c("coda1.txt", "coda2.txt"), tables$stats, tables$DIC)
# It carries on if it cannot edit the registry, in which it looks for one entry.
registry <- readBin("bugs/System/Rsrc/Registry.odc", "character", 400)
stopifnot(
  sum(grepl("Int", registry)) == 1,
  isTRUE(all.equal(c(t(fit$mean$expected)), unname(means[cells]))),
  fit$pD == tables$DIC["total", "pD"]
)

# R2OpenBUGS is in neither Debian nor conda-forge, so its script and its rules for the log are written out here.
# Its model, data and initial values have the form of those above.
in_work <- function(command, file, rest = "") sprintf("%s('%s/%s'%s)", command, work, file, rest)
writeLines(c(
  in_work("modelCheck", "model.txt"), in_work("modelData", "data.txt"), "modelCompile(2)", "modelSetRN(3)",
  in_work("modelInits", c("inits1.txt", "inits2.txt"), c(",1", ",2")), "modelGenInits()", "modelUpdate(500,3,500)",
  sprintf("samplesSet(%s)", monitors), sprintf("summarySet(%s)", monitors), "dicSet()",
  sprintf("modelUpdate(%d,3,%d)", draws, draws), sprintf("samplesCoda('*', '%s//')", work),
  "summaryStats('*')", "dicStats()", "modelQuit('y')"
), "script.txt")
stopifnot(system(paste(Sys.getenv("OpenBUGS_PATH"), "< script.txt >", file.path(work, "openbugs.txt"))) == 0)

# A title is a whole line, and its table ends at the first line with another number of tab fields.
log_table <- function(title, header) {
  lines <- readLines("openbugs.txt")
  lines <- lines[-seq_len(match(title, lines))]
  fields <- lengths(strsplit(lines, "\t"))
  end <- match(TRUE, fields != fields[1])
  stopifnot(lines[1] == header, end > 3, lines[end] == "")
  read.delim(text = sub("^\t+", "", lines[seq_len(end - 1)]))
}
invisible(check(
  "CODAindex.txt", c("CODAchain1.txt", "CODAchain2.txt"),
  log_table("Summary statistics", "\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample"),
  log_table("Deviance information", "\tDbar\tDhat\tDIC\tpD")
))
cat("Both clients get the exact posterior.\n")
