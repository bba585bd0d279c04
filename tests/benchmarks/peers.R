# Rscript peers.R INPUT OUTPUT: smooth each column of a table of years by gamm and by loess.
# Writes, for each column and each of the two, the value, the rate per decade, and the half-widths
# of their 95 % intervals. A fit that fails is left NA.
suppressMessages(library(mgcv))
paths <- commandArgs(trailingOnly = TRUE)
data <- as.matrix(read.table(paths[1]))
t <- seq_len(nrow(data))
step <- 0.01
early <- data.frame(t = t - step / 2)
late <- data.frame(t = t + step / 2)

by_gamm <- function(y) {
  fit <- gamm(y ~ s(t), data = data.frame(y, t), correlation = corAR1(form = ~t))$gam
  basis <- function(at) predict(fit, at, type = "lpmatrix")
  rows <- list(basis(data.frame(t = t)), 10 * (basis(late) - basis(early)) / step)
  c(
    sapply(rows, function(x) x %*% coef(fit)),
    sapply(rows, function(x) qnorm(0.975) * sqrt(rowSums((x %*% vcov(fit)) * x)))
  )
}

# loess is linear in the data, so its rows are its fits of the unit vectors.
fit_loess <- function(y) loess(y ~ t, surface = "direct")
units <- lapply(t, function(k) fit_loess(as.numeric(t == k)))
basis <- function(at) sapply(units, predict, at)
rows <- list(basis(data.frame(t = t)), 10 * (basis(late) - basis(early)) / step)

by_loess <- function(y) {
  fit <- fit_loess(y)
  factor <- fit$s * qt(0.975, fit$one.delta^2 / fit$two.delta)
  c(sapply(rows, function(x) x %*% y), sapply(rows, function(x) factor * sqrt(rowSums(x^2))))
}

both <- function(y) c(tryCatch(by_gamm(y), error = function(e) rep(NA, 4 * length(y))), by_loess(y))
write.table(apply(data, 2, both), paths[2], na = "nan", row.names = FALSE, col.names = FALSE)
