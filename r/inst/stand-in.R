# The code of the stand-in for rjags, whose exported functions are halibugs's.

# R2jags takes this from rjags's namespace when it is built.
update.jags <- function(object, ...) {
  utils::getS3method("update", "jags", envir = asNamespace("halibugs"))(object, ...)
}

# An R2jags that was built against the real rjags holds a copy of that one's function, which calls into JAGS.
# The copy is replaced in memory only.
repair_r2jags <- function(...) {
  namespace <- asNamespace("R2jags")
  if (exists(".update.jags", namespace, inherits = FALSE)) {
    unlockBinding(".update.jags", namespace)
    assign(".update.jags", update.jags, namespace)
    lockBinding(".update.jags", namespace)
  }
}

.onLoad <- function(libname, pkgname) {
  setHook(packageEvent("R2jags", "onLoad"), repair_r2jags)
  if (is.null(getOption("jags.pb"))) options(jags.pb = "text")
}

.onAttach <- function(libname, pkgname) {
  packageStartupMessage("This rjags is a stand-in: models run on halibugs ", utils::packageVersion("halibugs"))
}
