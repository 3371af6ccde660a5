# The records of a request and its reply, which src/request/wire.rs describes. Their arrays have the last index
# fastest, so R holds one as it comes by reversing its dimensions.

encode_integers <- function(values) {
  writeBin(as.integer(values), raw(), size = 4L, endian = "little")
}

encode_record <- function(name, value) {
  shape <- NULL
  if (is.raw(value)) {
    type <- 2L
    contents <- value
  } else if (is.character(value)) {
    type <- 3L
    contents <- writeBin(enc2utf8(as.vector(value)), raw(), useBytes = TRUE)
  } else {
    type <- 1L
    shape <- if (is.null(dim(value)) && length(value) != 1L) length(value) else dim(value)
    contents <- writeBin(as.double(if (length(shape) > 1L) aperm(value) else value), raw(), endian = "little")
  }
  name <- charToRaw(enc2utf8(name))
  size <- if (type == 1L) length(value) else length(contents)
  c(encode_integers(c(type, length(name), length(shape), size)), name, encode_integers(shape), contents)
}

# NULL if the stream ends before the record does.
read_record <- function(stream) {
  header <- readBin(stream, "integer", 4L, size = 4L, endian = "little")
  if (length(header) < 4L || !header[[1L]] %in% 1:3) {
    return(NULL)
  }
  name <- rawToChar(readBin(stream, "raw", header[[2L]]))
  shape <- readBin(stream, "integer", header[[3L]], size = 4L, endian = "little")
  value <- readBin(stream, if (header[[1L]] == 1L) "double" else "raw", header[[4L]], endian = "little")
  if (length(value) < header[[4L]]) {
    return(NULL)
  }
  if (header[[1L]] == 3L) {
    value <- readBin(value, "character", sum(value == 0L))
    Encoding(value) <- "UTF-8"
  } else if (header[[1L]] == 1L) {
    if (anyNA(value)) value[is.na(value)] <- NA_real_
    if (length(shape) > 1L) dim(value) <- rev(shape)
  }
  Encoding(name) <- "UTF-8"
  list(name = name, value = value)
}

# Puts a node's own dimensions in R's order. They come before the last `others`, such as iteration and chain.
in_r_order <- function(value, others = 0L) {
  rank <- length(dim(value)) - others
  if (rank > 1L) aperm(value, c(rank:1L, rank + seq_len(others))) else value
}

# The records whose names start with `prefix`, under the rest of their names, sorted as JAGS sorts them.
records_under <- function(reply, prefix) {
  found <- reply[startsWith(names(reply), prefix)]
  names(found) <- substring(names(found), nchar(prefix) + 1L)
  found[order(names(found), method = "radix")]
}

prefixed <- function(values, prefix) {
  stats::setNames(values, sprintf("%s%s", prefix, names(values)))
}
