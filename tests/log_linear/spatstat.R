# Writes some of spatstat's data sets to files, and prints its fits to them as CSV.
# With the argument "defaults" it prints what kppm gives when nothing is refined.
suppressMessages(library(spatstat))
is_refined <- !identical(commandArgs(trailingOnly = TRUE), "defaults")
save <- function(table, name) write.csv(table, paste0(name, ".csv"), row.names = FALSE)

# The likelihoods of pairs need the distribution of distances in the region. spatstat's distcdf counts whole pixels
# within each distance, in an image whose lags are too short by the factor 2n/(2n + 1) on n pixels, and the estimates
# are sensitive to both errors. This one restores the lags, and averages the image round each circle.
smooth_distcdf <- function(W, V = W, ..., dW = 1, dV = dW, delta) {
  second <- as.im(dV, W = as.mask(V))
  image <- if (is.ppp(W)) imcov(pixellate(W, W = Window(second)), second) else imcov(second)
  lags <- function(count, step) (seq_len(count) - (count + 1) / 2) * step
  image <- im(image$v, lags(ncol(image), second$xstep), lags(nrow(image), second$ystep))
  radii <- seq(0, 4096 * delta, length.out = 129)
  angles <- 2 * pi * (1:128 - 0.5) / 128
  on_circles <- interp.im(image, as.vector(outer(cos(angles), radii)), as.vector(outer(sin(angles), radii)), bilinear = TRUE)
  r <- (1:4096 - 0.5) * delta
  density <- 2 * pi * r * approx(radii, colMeans(matrix(on_circles, 128)), r)$y / integral(image)
  # spatstat weights each distance by the next step of f, so this gives the midpoint rule.
  fv(data.frame(r, f = (cumsum(density) - density) * delta), "r", valu = "f")
}
seeing <- function(f, ...) `environment<-`(f, list2env(list(...), parent = environment(f)))
refined_kppm <- seeing(spatstat.model::kppm.ppp,
  kppmComLik = seeing(spatstat.model::kppmComLik, distcdf = smooth_distcdf),
  kppmPalmLik = seeing(spatstat.model::kppmPalmLik, distcdf = smooth_distcdf)
)

# vcov.kppm sums over the pairs of quadrature points, which must be few, and so sees little of a patchy factor.
# This is the same formula on every cell of the rasters.
sandwich_on_pixels <- function(fitted, covariates) {
  areas <- pixellate(intersect.owin(Window(fitted), Frame(covariates[[1]])), W = as.mask(covariates[[1]]))
  inside <- which(areas$v > 0)
  terms <- model.matrix(formula(fitted), as.data.frame(lapply(covariates, function(image) image$v[inside])))
  counts <- areas$v[inside] * exp(drop(terms %*% coef(fitted)))
  on_torus <- function(count, step) pmin(0:(2 * count - 1), (2 * count):1) * step
  lags <- sqrt(outer(on_torus(nrow(areas), areas$ystep)^2, on_torus(ncol(areas), areas$xstep)^2, "+"))
  spectrum <- fft(array(pcfmodel(fitted)(lags) - 1, dim(lags)))
  cells <- arrayInd(inside, dim(areas))
  smoothed <- apply(terms * counts, 2, function(values) {
    Re(fft(spectrum * fft(`[<-`(0 * lags, cells, values)), inverse = TRUE))[cells] / length(lags)
  })
  inverse <- solve(crossprod(terms, terms * counts))
  inverse + inverse %*% crossprod(terms * counts, smoothed) %*% inverse
}

families <- c(thomas = "Thomas", matern = "MatClust", cauchy = "Cauchy", "log-gaussian-cox" = "LGCP")
methods <- c(contrast = "mincon", "contrast-on-g" = "mincon", composite = "clik2", palm = "palm")

# `cases` names the methods for each family.
fits <- function(data, X, trend, covariates, pixels, cases) {
  save(coords(X), data)
  save(as.data.frame(as.polygonal(Window(X))), paste0(data, "-boundary"))
  for (name in names(covariates)) save(as.data.frame(covariates[[name]]), name)
  reach <- rmax.rule("K", Window(X), intensity(X))
  points <- X
  if (is_refined) {
    spatstat.options(npixel = pixels)
    if (length(covariates) > 0) {
      covariates <- lapply(covariates, nearestValue)
      # Each cell of the rasters is cut into four, so that no pixel spans two.
      halves <- function(centres, step) sort(c(centres - step / 4, centres + step / 4))
      grid <- with(unclass(covariates[[1]]), list(x = halves(xcol, xstep), y = halves(yrow, ystep)))
      inside <- function(centres, range) centres[range[1] < centres & centres < range[2]]
      grid <- list(x = inside(grid$x, Frame(X)$xrange), y = inside(grid$y, Frame(X)$yrange))
      points <- pixelquad(X, as.mask(Window(X), xy = grid))
    }
  }
  rows <- function(family, method, values, se = NA) {
    data.frame(data, family, method, parameter = names(values), estimate = unname(values), se = unname(se))
  }
  fit <- function(family, method) {
    arguments <- list(points, trend, families[[family]], covariates = covariates, method = methods[[method]])
    if (method == "contrast-on-g") {
      # Quadrat leaves out the distances below the kernel's half-width.
      shortest <- 0.15 / sqrt(intensity(X))
      distances <- list(r = seq(0, reach, length.out = 513))
      arguments <- c(arguments, list(statistic = "pcf", statargs = distances, rmin = shortest, rmax = reach))
    }
    if (is_refined && length(covariates) > 0 && method %in% c("composite", "palm")) arguments$xy <- grid
    if (is_refined) arguments$control <- list(reltol = 1e-10, maxit = 5000)
    fitted <- suppressWarnings(do.call(if (is_refined) refined_kppm else kppm, arguments))
    rows(family, method, fitted$clustpar)
  }
  clusters <- lapply(names(cases), function(family) do.call(rbind, lapply(cases[[family]], fit, family = family)))

  beta <- coef(ppm(points, trend, covariates = covariates))
  names(beta) <- paste0("beta.", c("intercept", sub("^vegetation", "vegetation.", names(beta)[-1])))
  variance <- if (is_refined && any(vapply(covariates, function(image) image$type == "factor", NA))) {
    sandwich_on_pixels(kppm(points, trend, covariates = covariates), covariates)
  } else {
    vcov(kppm(X, trend, covariates = covariates))
  }
  se <- sqrt(diag(variance))
  do.call(rbind, c(list(rows("thomas", "poisson", beta, se)), clusters))
}

every <- names(methods)
write.csv(row.names = FALSE, rbind(
  fits("redwood", redwood, ~1, list(), 256, list(thomas = every, matern = every[-3], cauchy = every, "log-gaussian-cox" = every[-3])),
  fits("gordon", gordon, ~1, list(), 256, list(thomas = every[-2], matern = every[-2], "log-gaussian-cox" = every[-2])),
  fits("bei", bei, ~ elev + grad, bei.extra, c(400, 200), list(thomas = every, "log-gaussian-cox" = every[1:2])),
  fits("gorillas", unmark(gorillas), ~ elevation + vegetation, gorillas.extra[c("elevation", "vegetation")], c(360, 300), list(thomas = every, cauchy = "palm"))
))
