# The working folder, the options and the printed output. A method passes no change of these on.

# How the script left the session as it loaded, and as it last simulated.
loaded <- NULL
simulated <- NULL

session_state <- function() list(folder = .Internal(getwd()), options = as.pairlist(as.vector(.Options, "list")))

# The code of `identical(x, y)` in this version of R. Calling it, with all its defaults, would cost more than the test.
identical_code <- function(x, y) {
  arguments <- c(list(x = substitute(x), y = substitute(y)), formals(identical)[-(1:2)])
  do.call(substitute, list(body(identical), arguments))
}

is_session_as <- eval(bquote(function(state) {
  .(identical_code(.Options, state[["options"]])) &&
    .(identical_code(.Internal(getwd()), state[["folder"]])) &&
    .subset2(.Internal(stdout()), 1L) == loaded[["output"]]
}))

# Returns the state, with any options that are new.
restore_session <- function(state) {
  if (!identical(.Internal(getwd()), state$folder)) setwd(if (is.null(state$folder)) loaded$folder else state$folder)
  if (unclass(.Internal(stdout())) != loaded$output) while (sink.number() > loaded$sinks) sink()
  if (!identical(.Options, state$options)) {
    before <- as.list(state$options)
    options(before[!mapply(identical, before, options()[names(before)])])
    # Options that are new stay, since a package that was loaded late needs its own.
    state$options <- session_state()$options
  }
  state
}

