# Times a loop over survreg.fit, which skips the formula and model frame. Prints the seconds, then the maxima.
suppressMessages(library(survival))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(arguments[2])
sets <- as.integer(arguments[3])
values <- readBin(arguments[1], "double", rows * (1 + 2 * sets))
design <- cbind(1, -log(values[1:rows]))
time <- matrix(values[rows + 1:(rows * sets)], rows)
failed <- matrix(values[rows * (1 + sets) + 1:(rows * sets)], rows)
control <- survreg.control()
offset <- rep(0, rows)

one <- function(set) {
  logged <- log(time[, set])
  fit <- survreg.fit(design, cbind(logged, failed[, set]), NULL, offset, NULL, control,
                     survreg.distributions$extreme, 0, 1, 0)
  errors <- sqrt(diag(fit$var))
  fit$loglik[2] - sum(logged * failed[, set])
}

seconds <- Inf
for (round in 1:3) seconds <- min(seconds, system.time(maxima <- vapply(1:sets, one, 0))[["elapsed"]])
cat(sprintf("%.17g", c(seconds, maxima)), sep = "\n")
