# Times spatstat's fits, and prints their CPU seconds as CSV. The first argument is the task.
suppressMessages(library(spatstat))
arguments <- commandArgs(trailingOnly = TRUE)
seconds <- function(work) sum(system.time(suppressWarnings(work))[c("user.self", "sys.self")])

families <- c(thomas = "Thomas", matern = "MatClust", cauchy = "Cauchy", "log-gaussian-cox" = "LGCP")
methods <- list(
  contrast = list(), "contrast-on-g" = list(statistic = "pcf"),
  composite = list(method = "clik2"), palm = list(method = "palm")
)

# Each of `cases` is a family and a method, joined by a slash.
time_fits <- function(window, trend, cases) {
  points <- as.ppp(read.csv("pattern.csv"), window)
  for (case in cases) {
    parts <- strsplit(case, "/")[[1]]
    fit <- function(X, trend) {
      do.call(kppm, c(list(X, trend, families[[parts[1]]], covariates = bei.extra), methods[[parts[2]]]))
    }
    # R loads and compiles functions at their first calls.
    for (call in seq_len(if (case == cases[1]) 2 else 0)) fit(points, trend)
    if (parts[1] == "thomas") suppressWarnings(fit(redwood, ~1))
    cat(case, ",", seconds(fit(points, trend)), "\n", sep = "")
  }
}

switch(arguments[1],
  files = {
    write.csv(coords(bei), "bei.csv", row.names = FALSE)
    for (name in names(bei.extra)) write.csv(as.data.frame(bei.extra[[name]]), paste0(name, ".csv"), row.names = FALSE)
  },
  constant = time_fits(square(100), ~1, arguments[-1]),
  covariates = time_fits(Window(bei), ~ elev + grad, arguments[-1]),
  sandwich = {
    fitted <- kppm(bei ~ elev + grad, data = bei.extra)
    cat(seconds(vcov(fitted)))
  }
)
