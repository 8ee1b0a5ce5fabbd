# Finds out what a script's values depend on: the files that it loads, its code without comments, and its packages.

touched <- new.env() # the names are absolute paths

note_file <- function(paths, mode = "") {
  if (!is.character(paths) || grepl("^a", mode[[1L]])) {
    return()
  }
  for (path in paths[!is.na(paths) & nzchar(paths) & nchar(paths, "bytes") < 4000L]) {
    path <- .Internal(path.expand(sub("^file://", "", path, useBytes = TRUE)))
    touched[[if (startsWith(path, "/")) path else paste0(getwd(), "/", path)]] <- TRUE
  }
}

# A package that reads a file in compiled code first asks base R about its path. The script itself may only mean to write.
note_if_from_package <- function(paths, caller) {
  package <- topenv(caller)
  if (isNamespace(package) && !isBaseNamespace(package)) note_file(paths)
}

# Calls `load` with base R's ways to a file watched.
watching_files <- function(load) {
  opens <- bquote(.(note_file)(description, open))
  asks <- bquote(.(note_if_from_package)(path, parent.frame()))
  notes <- list(
    file = opens, gzfile = opens, bzfile = opens, xzfile = opens, unz = opens,
    dyn.load = bquote(.(note_file)(x)),
    normalizePath = asks, path.expand = asks,
    file.info = bquote(.(note_if_from_package)(c(...), parent.frame()))
  )
  originals <- mget(names(notes), baseenv())
  on.exit(for (name in names(notes)) replace_binding(name, originals[[name]], baseenv()))
  for (name in names(notes)) {
    watched <- originals[[name]]
    body(watched) <- call("{", notes[[name]], body(watched))
    replace_binding(name, watched, baseenv())
  }
  load()
}

parts_of <- function(code) {
  parts <- as.list(code)
  # The fourth part of a function is its source text.
  if (called_name(code) == "function") parts[1:3] else parts
}

has_parts <- function(code) is.call(code) || (is.pairlist(code) && !is.null(code))

# `code` as text that follows neither its layout nor the version of R, as `deparse` would.
canonical <- function(code) {
  if (has_parts(code)) {
    parts <- parts_of(code)
    paste0("(", paste0(names(parts), "=", vapply(parts, canonical, ""), collapse = ","), ")")
  } else if (is.name(code)) {
    paste0("`", as.character(code), "`")
  } else if (is.double(code)) {
    sprintf("%.17g", code)
  } else if (is.character(code) && !is.na(code)) {
    paste(c("text", charToRaw(code)), collapse = "")
  } else {
    paste(typeof(code), as.character(code))
  }
}

# Every symbol and text that may name a function, and each function that a formula in a text calls.
names_in <- function(code) {
  if (has_parts(code)) {
    unlist(lapply(if (called_name(code) %in% c("$", "@")) parts_of(code)[1:2] else parts_of(code), names_in))
  } else if (is.name(code)) {
    as.character(code)
  } else if (is.character(code) && !is.na(code) && validUTF8(code)) {
    c(code, regmatches(code, gregexpr("[\\p{L}\\d._]+(?=\\s*\\()", code, perl = TRUE))[[1L]])
  }
}

# Every call in `code`, itself included.
calls_in <- function(code) {
  if (has_parts(code)) c(if (is.call(code)) list(code), unlist(lapply(parts_of(code), calls_in), recursive = FALSE))
}

# The R package lists the same names, to tell which methods can share a script.
LOOKUPS_BY_NAME <- c("get", "get0", "mget", "dynGet", "exists", "getFunction", "getAnywhere", "call", "as.name", "as.symbol")
LOOKUPS <- c(
  "eval", "evalq", "eval.parent", "parse", "str2lang", "str2expression", "ls", "objects", "lsf.str", "apropos",
  "globalenv", "topenv", "as.environment", "parent.env", "parent.frame", "environment", "source", "sys.source"
)
LOOKUPS_OF_ARGUMENT <- c("do.call", "match.fun")
LOOKUPS_AS_SYMBOL <- c(".GlobalEnv")

# Whether `code` can reach a function without naming it.
is_dynamic <- function(code) {
  if (!has_parts(code)) {
    return(is.name(code) && as.character(code) %in% LOOKUPS_AS_SYMBOL)
  }
  called <- called_name(code)
  first <- if (is.call(code) && length(code) > 1L) code[2L] else list(NULL)
  is_literal <- is.character(first[[1L]])
  if (called == "rm" || (called %in% c(LOOKUPS_BY_NAME, "source", "sys.source") && is_literal)) {
    return(FALSE)
  }
  if (called %in% LOOKUPS_OF_ARGUMENT && !is_literal && !called_name(first[[1L]]) %in% c("::", "function")) {
    name <- if (is.name(first[[1L]])) as.character(first[[1L]]) else ""
    if (!nzchar(name) || !exists(name, user, mode = "function")) {
      return(TRUE)
    }
  }
  called %in% c(LOOKUPS_BY_NAME, LOOKUPS) || any(vapply(parts_of(code), is_dynamic, NA))
}

# Whether R may call a function of this name by itself: as an S3 method, an operator or a replacement function.
is_called_unnamed <- function(name, from_packages) {
  is_generic <- function(prefix) {
    found <- get0(prefix, user, mode = "function")
    known <- c(names(.knownS3Generics), .S3PrimitiveGenerics, "cbind", "rbind", "unlist", "as.vector", from_packages)
    prefix %in% known || is.primitive(found) || isS4(found) || (!is.null(found) && "UseMethod" %in% all.names(body(found)))
  }
  dots <- setdiff(gregexpr(".", name, fixed = TRUE)[[1L]], c(-1L, 1L))
  endsWith(name, "<-") || (make.names(name) != name && !grepl("^%.*%$", name)) || (length(dots) > 0L && any(vapply(substring(name, 1L, dots - 1L), is_generic, NA)))
}

defined_function <- function(code, from_packages) {
  if (called_name(code) %in% c("<-", "=") && is.name(code[[2L]]) && called_name(code[[3L]]) == "function") {
    name <- as.character(code[[2L]])
    if (!is_called_unnamed(name, from_packages)) name
  }
}

# Whether a statement is there only for trying the script by hand.
never_runs <- function(code) {
  tests <- c("FALSE", "interactive()", "sys.nframe() == 0", "sys.nframe() == 0L")
  called_name(code) == "if" && length(code) == 3L && deparse(code[[2L]])[[1L]] %in% tests
}

# The statements of a file of R code, and the files and packages that its functions may load later.
describe_code <- function(path) {
  statements <- Filter(Negate(never_runs), as.list(parse(text = readLines(path, warn = FALSE), keep.source = FALSE)))
  calls <- unlist(lapply(statements, calls_in), recursive = FALSE)
  arguments <- function(functions, position, is_wanted = function(x) is.name(x) || is.character(x)) {
    found <- Filter(function(call) called_name(call) %in% functions && length(call) > position, calls)
    as.character(Filter(is_wanted, lapply(found, `[[`, position + 1L)))
  }
  from_packages <- arguments(c("::", ":::"), 2L)
  describe <- function(code) {
    names <- as.list(enc2utf8(as.character(unique(names_in(code)))))
    list(code = canonical(code), defines = defined_function(code, from_packages), names = names, dynamic = is_dynamic(code))
  }
  list(
    statements = lapply(statements, describe),
    sourced = arguments(c("source", "sys.source"), 1L, is.character),
    packages = arguments(c("::", ":::", "library", "require", "requireNamespace"), 1L)
  )
}

package_versions <- function(packages) {
  description <- function(package) suppressWarnings(utils::packageDescription(package, fields = c("Version", "Priority")))
  is_added <- function(about) is.list(about) && !is.na(about$Version) && !identical(about$Priority, "base")
  lapply(Filter(is_added, sapply(packages, description, simplify = FALSE)), `[[`, "Version")
}

# What the handshake adds once the script has loaded. `start` is the folder in which it began.
inspection <- function(start) {
  packages <- loadedNamespaces()
  installed <- dirname(dirname(Filter(file.exists, file.path(find.package(packages, quiet = TRUE), "Meta/package.rds"))))
  libraries <- paste0(c(R.home(), tempdir(), .libPaths(), installed), "/")
  libraries <- libraries[!startsWith(paste0(start, "/"), libraries)]
  files <- list()
  repeat {
    path <- setdiff(ls(touched, all.names = TRUE), names(files))[1L]
    if (is.na(path)) break
    files[path] <- list(NULL)
    if (any(startsWith(path, libraries)) || !utils::file_test("-f", path)) next
    # Where parsing fails, the file's bytes stand for its code.
    code <- if (grepl("[.][Rr]$", path)) tryCatch(describe_code(path), error = function(e) NULL)
    note_file(code$sourced)
    packages <- union(packages, code$packages)
    files[[path]] <- list(path = enc2utf8(path), statements = code$statements)
  }
  list(files = unname(Filter(Negate(is.null), files)), packages = package_versions(packages))
}
