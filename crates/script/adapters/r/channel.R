# The two pipes to Quadrat. A frame is its length, then one value in R's serialization: a batch or a reply.
# A frame of length 0 only says that its request is done.

incoming <- NULL
outgoing <- NULL

# A script that closes all connections closes ours too, and its next one may then take our number.
reopened <- function(connection, path, mode) {
  is_open <- any(.Internal(getAllConnections()) == unclass(connection)) &&
    identical(attr(.Internal(getConnection(connection)), "conn_id"), attr(connection, "conn_id"))
  if (is_open) connection else file(path, mode, raw = TRUE)
}

# NULL when there are no more.
next_batch <- function() {
  incoming <<- reopened(incoming, "/dev/fd/3", "rb")
  size <- readBin(incoming, "integer")
  if (length(size)) unserialize(readBin(incoming, "raw", size))
}

# The number of empty replies that wait for the next one. A forked child could flush them twice from the pipe's buffer.
held <- 0L

# Writes the replies that wait, and then the size of the next frame.
# The checks in `writeBin` and `flush` would cost more than a small fit, so their cores are called.
begin_frame <- function(size) {
  outgoing <<- reopened(outgoing, "/dev/fd/4", "wb")
  .Internal(writeBin(c(rep.int(0L, held), size), outgoing, 4L, FALSE, FALSE))
  held <<- 0L
}

send <- function(reply) {
  bytes <- if (!is.null(reply)) serialize(reply, NULL, xdr = FALSE, version = 2L)
  begin_frame(length(bytes))
  if (length(bytes)) .Internal(writeBin(bytes, outgoing, 1L, FALSE, FALSE))
  .Internal(flush(outgoing))
}

# Named doubles, the commonest reply, go without `serialize`, whose work space keeps the garbage collector busy:
# minus their number, the seconds, the doubles, and the names, each with a zero byte after it.
send_numbers <- function(value, seconds) {
  begin_frame(-length(value))
  .Internal(writeBin(c(seconds, value, use.names = FALSE), outgoing, 8L, FALSE, FALSE))
  .Internal(writeBin(enc2utf8(names(value)), outgoing, NA_integer_, FALSE, TRUE))
  .Internal(flush(outgoing))
}

# As `send`, but the vectors go straight to the pipe. `serialize` and `writeBin` would make three copies of them.
send_large <- function(reply) {
  bulk <- 0
  emptied <- function(x) {
    width <- if (is.null(attributes(x))) switch(typeof(x), double = 8, integer = 4, logical = 4, raw = 1)
    bulk <<- bulk + sum(width * length(x))
    if (is.null(width)) x else x[0L]
  }
  rest <- serialize(rapply(reply, emptied, how = "replace"), NULL, xdr = FALSE, version = 2L)
  # Quadrat refuses a frame of the largest size that R can state, so a larger one need not say how large it is.
  begin_frame(as.integer(min(length(rest) + bulk, .Machine$integer.max)))
  serialize(reply, outgoing, xdr = FALSE, version = 2L)
  flush(outgoing)
}

