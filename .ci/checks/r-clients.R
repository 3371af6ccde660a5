# Starts each script as its R package does, and reads the log and CODA files by that package's rules.
work <- commandArgs(trailingOnly = TRUE)
source(file.path(work, "setup.R"))

# A title is a whole line, and its table ends at the first line with another number of tab fields.
log_table <- function(title, skip, header) {
  lines <- readLines("log.txt")
  lines <- lines[-seq_len(match(title, lines) + skip)]
  fields <- lengths(strsplit(lines, "\t"))
  end <- match(TRUE, fields != fields[1])
  stopifnot(lines[1] == header, end > 3, lines[end] == "")
  read.delim(text = sub("^\t", "", lines[2:(end - 1)]), header = FALSE, row.names = 1)
}

# The recorded posterior means, each with half a unit of its last digit.
expected <- rbind(b = c(1.99, 0.005), "mu[2,3]" = c(15.05, 0.005), tau = c(7.3, 0.05), deviance = c(7.0, 0.05))

check <- function(index, chain_files, draws, statistics, dic, pd_column, dic_column) {
  chains <- coda::mcmc.list(lapply(chain_files, coda::read.coda, index.file = index, quiet = TRUE))
  figures <- summary(chains)$statistics
  nodes <- rownames(expected)
  error <- figures[, "Time-series SE"]
  print(figures[nodes, ])
  print(dic)
  stopifnot(
    coda::niter(chains) == draws,
    identical(grep("^mu", coda::varnames(chains), value = TRUE), sprintf("mu[%d,%d]", rep(1:4, each = 3), 1:3)),
    abs(figures[nodes, "Mean"] - expected[, 1]) < expected[, 2] + 4 * error[nodes],
    abs(statistics[rownames(figures), 1] / figures[, "Mean"] - 1) < 1e-6,
    statistics[, ncol(statistics)] == 2 * draws,
    identical(rownames(dic), c("y", "total")),
    abs(dic["total", pd_column] - 6.1) < 0.05 + 4 * error["deviance"],
    abs(dic["total", dic_column] - dic["total", pd_column] - figures["deviance", "Mean"]) < 1e-4
  )
}

setwd(file.path(work, "r2openbugs"))
stopifnot(system(paste(Sys.getenv("OpenBUGS_PATH"), "< script.txt >", file.path(getwd(), "log.txt"))) == 0)
check(
  "CODAindex.txt", c("CODAchain1.txt", "CODAchain2.txt"), 2000,
  log_table("Summary statistics", 0, "\t\tmean\tsd\tval2.5pc\tmedian\tval97.5pc\tsample"),
  log_table("Deviance information", 0, "\tDbar\tDhat\tDIC\tpD"), pd_column = 4, dic_column = 3
)

setwd(file.path(work, "r2winbugs"))
folder <- getOption("R2WinBUGS.bugs.directory")
program <- list.files(folder, "^Win[[:alnum:]]*[.]exe$", full.names = TRUE)[1]
script <- system(paste(Sys.getenv("WINEPATH"), "-w", file.path(getwd(), "script.txt")), intern = TRUE)
stopifnot(
  system(sprintf('%s "%s" /par "%s"', Sys.getenv("WINE"), program, script), ignore.stdout = TRUE) == 0,
  sum(grepl("Int", readBin(file.path(folder, "System/Rsrc/Registry.odc"), "character", 400))) == 1
)
check(
  "codaIndex.txt", c("coda1.txt", "coda2.txt"), 1000,
  log_table("Node statistics", 0, "\t node\t mean\t sd\t MC error\t2.5%\tmedian\t97.5%\tstart\tsample"),
  log_table("DIC", 1, "\tDbar\tDhat\tpD\tDIC"), pd_column = 3, dic_column = 4
)
cat("Both recorded scripts give the recorded posterior.\n")
