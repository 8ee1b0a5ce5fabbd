# Loads the script and answers requests: the messages of docs/protocol.md, in R's own serialization, a batch at a time.

whole <- NULL # the data as simulated
current <- NULL # the data as cut down to a window
has_whole <- FALSE
has_current <- FALSE
last_fit <- NULL # what the last method returned, in a list, for `score`
warned <- NULL
calls <- NULL # the stack at the last error

prepare <- function(request) {
  for (steps in request[["withheld"]]) request$parameters <- mark_withheld(request[["parameters"]], steps)
  request$invoke <- switch(request[["do"]],
    simulate = caller("simulate", c("parameters", "window")),
    restrict = caller("restrict", c("data", "window")),
    truth = caller("truth", c("parameters", if (passes_window()) "window")),
    truth_of_data = caller(request[["function"]], c("data", "parameters")),
    score = caller(request[["function"]], c("fit", "data", "parameters")),
    estimate = caller(request[["function"]], c("data", "parameters", "options"), names(request[["options"]]))
  )
  request
}

note_warning <- function(condition) {
  if (getOption("warn") < 2L && !is.null(findRestart("muffleWarning"))) {
    if (getOption("warn") >= 0L && length(warned) < 10L) {
      warned <<- unique(c(warned, enc2utf8(conditionMessage(condition))))
    }
    invokeRestart("muffleWarning")
  }
}

note_stack <- function(condition) calls <<- sys.calls()

failure <- function(condition) {
  heads <- vapply(calls, function(call) if (is.name(call[[1L]])) as.character(call[[1L]]) else "", "")
  first <- match(TRUE, heads %in% c("invoke", "source"), length(calls))
  own <- calls[seq_along(calls) > first & !heads %in% c(".handleSimpleError", "h") & seq_along(calls) < length(calls)]
  line <- function(call) {
    position <- attr(call, "srcref")
    at <- if (!is.null(position)) sprintf(" at %s:%d", attr(position, "srcfile")$filename, position[[1L]])
    attr(call, "srcref") <- NULL
    paste0("  ", deparse(call, width.cutoff = 100L, nlines = 1L), at)
  }
  lines <- vapply(own[seq_along(own) > length(own) - 50L], line, "")
  calls <<- NULL
  list(
    error = enc2utf8(paste(c(conditionMessage(condition), masked_simulate_hint(condition)), collapse = " ")),
    traceback = if (length(lines)) enc2utf8(paste(c("Traceback (most recent call last):", lines), collapse = "\n"))
  )
}

# A reply with the warnings and the reads of withheld parameters that its request gave rise to.
with_notes <- function(reply) {
  reply$warnings <- as.list(warned)
  reply$withheld <- as.list(withheld_read)
  warned <<- withheld_read <<- NULL
  reply
}

done <- 0L # how many of the batch's requests have been begun
began_at <- 0 # when the last of those began
LARGE_LENGTH <- 1e5

# The batch, with a vector or a list for each thing that `answer` must know of its requests.
by_request <- function(batch) {
  requests <- lapply(batch$requests, prepare)
  field <- function(name) lapply(requests, `[[`, name)[batch$order]
  actions <- unlist(field("do"))
  is_given <- !vapply(batch$data, is.null, NA)
  list(
    requests = requests[batch$order], invokers = field("invoke"), seeds = batch$seeds, given = batch$data,
    parameters = field("parameters"), windows = field("window"), options = field("options"),
    is_given = is_given, is_scored = lengths(field("keep")) > 0L,
    is_simulation = actions == "simulate", is_estimate = actions == "estimate",
    starts_as_loaded = actions %in% c("simulate", "truth") | (actions == "estimate" & is_given),
    holds_empty = batch$holds_empty
  )
}

# Answers the requests after the first `done`. Local variables are much quicker to read than a list's entries.
answer <- function(batch) {
  requests <- batch$requests
  invokers <- batch$invokers
  seeds <- batch$seeds
  given <- batch$given
  parameters <- batch$parameters
  windows <- batch$windows
  options <- batch$options
  is_given <- batch$is_given
  is_scored <- batch$is_scored
  is_simulation <- batch$is_simulation
  is_estimate <- batch$is_estimate
  starts_as_loaded <- batch$starts_as_loaded
  holds_empty <- batch$holds_empty
  count <- length(requests)
  # Whether the request before was a simulation that left the session as it was loaded.
  is_untouched <- FALSE
  for (i in seq.int(done + 1L, count)) {
    done <<- i
    began_at <<- .Internal(Sys.time())
    invoke <- invokers[[i]]
    data <- given[[i]]
    if (is_estimate[[i]]) last_fit <<- NULL
    # Before the seeding, since reading an object may load a package that draws numbers.
    if (is_given[[i]] && is.raw(data)) data <- from_bytes(data)
    if (!is_untouched || is_given[[i]]) {
      if (starts_as_loaded[[i]]) {
        if (!is_session_as(loaded)) loaded <<- restore_session(loaded)
      } else {
        if (!is_session_as(simulated)) simulated <<- restore_session(simulated)
      }
    }
    is_untouched <- FALSE
    seed <<- seeds[[i]]
    fork_stream <<- NULL
    if (is_plain_seeding) user$.Random.seed <- seed else seed_all()
    reply <- NULL
    if (is_simulation[[i]]) {
      has_whole <<- has_current <<- FALSE
      whole <<- current <<- invoke(parameters[[i]], windows[[i]])
      has_whole <<- has_current <<- TRUE
      is_untouched <- is_session_as(loaded)
      simulated <<- if (is_untouched) loaded else session_state()
    } else if (!is_estimate[[i]]) {
      reply <- answer_other(requests[[i]], invoke, if (is_given[[i]]) list(data) else last_fit)
    } else if (has_current || is_given[[i]]) {
      if (!is_given[[i]]) data <- copy(current)
      start <- .Internal(Sys.time())
      value <- invoke(data, parameters[[i]], options[[i]])
      seconds <- .Internal(Sys.time()) - start
      is_short <- !is_scored[[i]] && is.double(value) && !is.object(value) && length(names(value))
      if (is_short && is.null(warned) && is.null(withheld_read)) {
        send_numbers(value, seconds)
        next
      }
      reply <- fit_reply(requests[[i]], value, seconds)
    }
    if (!is.null(warned) || !is.null(withheld_read)) reply <- with_notes(reply)
    if (is.null(reply) && holds_empty && i < count) held <<- held + 1L else send_reply(reply, requests[[i]])
  }
}

send_reply <- function(reply, request) {
  data <- if (!is.null(reply) && request[["do"]] == "data") reply[[1L]]
  items <- if (is.list(data)) sum(lengths(data)) else length(data)
  if (items > LARGE_LENGTH) send_large(reply) else send(reply)
}

fit_reply <- function(request, value, seconds) {
  keep <- request[["keep"]]
  if (identical(keep, "here")) last_fit <<- list(value)
  fit <- if (identical(keep, "native")) serialize(value, NULL, xdr = FALSE) else if (identical(keep, "portable")) plain(value)
  list(seconds = seconds, value = as_estimates(value, request[["level"]]), fit = fit)
}

# Answers any request but `simulate` and `estimate`. `fit` is a list with what a method returned, if one did.
answer_other <- function(request, invoke, fit) {
  parameters <- request[["parameters"]]
  numbers <- function(value) list(value = as_estimates(value, request[["level"]]))
  switch(request[["do"]],
    score = if (has_current && length(fit)) numbers(invoke(fit[[1L]], copy(current), parameters)),
    truth_of_data = if (has_current) numbers(invoke(copy(current), parameters)),
    restrict = if (has_whole) {
      has_current <<- FALSE
      current <<- invoke(copy(whole), request[["window"]])
      has_current <<- TRUE
      NULL
    },
    data = if (has_current) data_reply(request),
    truth = {
      value <- if (passes_window()) invoke(parameters, request[["window"]]) else invoke(parameters)
      numbers(value)
    }
  )
}

data_reply <- function(request) {
  data <- if (isTRUE(request[["native"]])) serialize(current, NULL, xdr = isTRUE(request[["for_file"]])) else portable(current)
  if (isTRUE(request[["forward"]])) list(forwarded = data) else list(value = data)
}

answer_with_error <- function(condition) {
  seconds <- max(.Internal(Sys.time()) - began_at, 0)
  if (sink.number("message") != loaded$message_sink) sink(type = "message")
  send(with_notes(c(failure(condition), seconds = seconds)))
}

# R would compile some of these only in the midst of a timed fit, and the others never.
if (!is_inspected) {
  for (name in c("plain", "copy", "reopened", "is_session_as", "begin_frame", "send", "send_numbers", "answer")) {
    assign(name, compiler::cmpfun(get(name), options = list(optimize = 3L)))
  }
}

load_script <- function() {
  start <- getwd()
  run_script <- function() source(script, local = user, keep.source = TRUE)
  # What the script draws as it loads is the same in every interpreter.
  set.seed(1L)
  if (is_inspected) watching_files(run_script) else run_script()
  adopt_generator()
  streams <- list(output = as.integer(stdout()), sinks = sink.number(), message_sink = sink.number("message"))
  loaded <<- simulated <<- c(session_state(), streams)
  functions <- Filter(function(name) is.function(user[[name]]), ls(user, all.names = TRUE))
  watch_simulate(functions)
  version <- paste(R.version$major, R.version$minor, sep = ".")
  handshake <- list(functions = as.list(enc2utf8(functions)), version = version, locale = locale)
  if ("truth" %in% functions) handshake$truth_needs_window <- passes_window() || "window" %in% all.names(body(user$truth))
  c(handshake, if (is_inspected) inspection(start))
}

serve <- function() {
  handshake <- tryCatch(withCallingHandlers(load_script(), error = note_stack), error = failure)
  send(with_notes(c(list(protocol = 1), handshake)))
  while (!is.null(batch <- next_batch())) {
    batch <- by_request(batch)
    done <<- 0L
    # Handlers are set up once, and again after each error.
    while (done < length(batch$requests)) {
      tryCatch(withCallingHandlers(answer(batch), warning = note_warning, error = note_stack), error = answer_with_error)
    }
  }
}
serve()
