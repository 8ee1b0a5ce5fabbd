# Data and estimates on their way out of the script, and the copies of the data that each function gets.

# `x` as vectors and lists with no attribute but names. Anything else is only named.
plain <- function(x, keep_levels = FALSE, depth = 0L) {
  if (is.numeric(x) || is.logical(x)) {
    if (length(attributes(x)) != !is.null(names(x))) attributes(x) <- list(names = names(x))
    x
  } else if (is.null(x)) {
    NULL
  } else if (keep_levels && is.factor(x) && is.null(names(x))) {
    list("$factor" = as_column(as.character(x)), levels = as_column(levels(x)), ordered = is.ordered(x))
  } else if (is.character(x) || is.factor(x) || inherits(x, c("Date", "POSIXt"))) {
    structure(enc2utf8(as.character(x)), names = names(x))
  } else if (is.list(x) && (!is.object(x) || is.data.frame(x)) && depth < 32L) {
    lapply(x, plain, keep_levels, depth + 1L)
  } else {
    list("$object" = class(x)[[1L]])
  }
}

# A class keeps a vector of length 1 from being taken for a scalar.
as_column <- function(x) {
  if (is.factor(x)) {
    return(plain(unname(x), keep_levels = TRUE))
  }
  column <- unname(plain(x))
  if (length(column) > 1L) column else structure(column, class = "AsIs")
}

# Data for another language.
portable <- function(data) {
  if (is.matrix(data) || (is.list(data) && is.object(data))) {
    data <- tryCatch(as.data.frame(data), error = function(e) unclass(data))
  }
  if (is.data.frame(data)) {
    lapply(data, function(x) if (is.atomic(x)) as_column(x) else plain(x, keep_levels = TRUE))
  } else if (is.atomic(data) && !is.null(data) && is.null(names(data))) {
    as_column(data)
  } else {
    plain(data, keep_levels = TRUE)
  }
}

# A data.table that has been serialized has lost its room for new columns, so `:=` and `set` cannot add one in place.
# This gives the room back to every data.table in `x`: in lists, attributes, slots, environments and closures.
restore_tables <- function(x) {
  visited <- list()
  visit_environment <- function(env) {
    if (nzchar(environmentName(env)) || any(vapply(visited, identical, NA, env))) {
      return()
    }
    visited[[length(visited) + 1L]] <<- env
    for (name in ls(env, all.names = TRUE)) {
      # An argument that is missing cannot be read, and a locked binding cannot be written.
      if (!bindingIsActive(name, env)) try(assign(name, visit(get(name, envir = env)), envir = env), silent = TRUE)
    }
    visit_environment(parent.env(env))
  }
  visit <- function(x) {
    if (is.environment(x) && !isS4(x)) {
      visit_environment(x)
    } else if (typeof(x) == "closure") {
      visit_environment(environment(x))
    } else if (typeof(x) == "list" && !isS4(x)) {
      kept <- attributes(x)
      x <- lapply(unclass(x), visit)
      attributes(x) <- kept
    }
    for (name in setdiff(names(attributes(x)), c("names", "row.names", "class", "srcref"))) {
      if (is.list(attr(x, name)) || isS4(attr(x, name))) attr(x, name) <- visit(attr(x, name))
    }
    if (inherits(x, "data.table")) data.table::setalloccol(x) else x
  }
  visit(x)
}

from_bytes <- function(bytes, refhook = NULL) {
  data <- unserialize(bytes, refhook)
  has_table <- length(grepRaw(".internal.selfref", bytes, fixed = TRUE)) > 0L
  if (has_table && requireNamespace("data.table", quietly = TRUE)) restore_tables(data) else data
}

# Environments, data.table and compiled code all change their arguments in place.
copy <- function(data) {
  if (is.atomic(data) && is.null(attributes(data))) {
    return(c(data))
  }
  pointers <- list()
  keep <- function(x) {
    if (typeof(x) == "externalptr") {
      pointers[[length(pointers) + 1L]] <<- x
      as.character(length(pointers))
    }
  }
  bytes <- serialize(data, NULL, xdr = FALSE, refhook = keep)
  # Every data.table holds a pointer.
  if (length(pointers)) from_bytes(bytes, function(index) pointers[[as.integer(index)]]) else unserialize(bytes)
}
