# Writes some of spatstat's patterns and their windows as its users would, and prints their K functions.
suppressMessages(library(spatstat))

export <- function(name, X, reach) {
  write.csv(as.data.frame(Window(X)), paste0(name, "-window.csv"))
  write.csv(coords(X), paste0(name, ".csv"))
  # The data are rounded, so distances that are no round numbers keep pairs off the ends of the bins.
  r <- seq(0, reach * pi / 3, length.out = 5)
  # Kest takes a polygon's translation correction from pixels, so that sum is made from the exact weights.
  pairs <- closepairs(X, max(r))
  k <- function(weight) sapply(r[-1], function(d) sum(weight[pairs$d <= d])) * area(X) / (X$n * (X$n - 1))
  ripley <- Kest(X, r = r, correction = "isotropic")$iso[-1]
  once <- pairs$i < pairs$j
  stopifnot(sum(once) >= 5)
  translation <- numeric(length(once))
  translation[once] <- 2 * edge.Trans(dx = pairs$dx[once], dy = pairs$dy[once], W = Window(X), exact = TRUE, paired = TRUE)
  cat(sprintf("%s,%.17g,%.17g,%.17g\n", name, r[-1], ripley, k(translation)), sep = "")
}

cat("data,r,ripley,translation\n")
export("demopat", unmark(demopat)[seq(1, 112, by = 2)], 650)
export("vesicles", vesicles, 55)
export("chorley", unmark(chorley)[seq(1, 1036, by = 16)], 0.12)
islands <- union.owin(Window(demopat), affine(letterR, diag(1500, 2), c(8000, 0)), disc(100, c(12400, 3900), npoly = 12))
set.seed(1)
export("islands", runifpoint(30, islands), 1300)
