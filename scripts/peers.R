# R's side of benchmark.py: Rscript peers.R glm|nnet COUNTS LOCATIONS PERIODS VARIANTS OUTPUT
# Prints the seconds of each pass, and writes each location's betas.
given <- commandArgs(trailingOnly = TRUE)
size <- as.integer(given[3:5])
x <- array(readBin(given[2], "double", prod(size)), rev(size))
t <- seq_len(size[2])
u <- (t - mean(t)) / size[2]

with_glm <- function(y, ...) {
  n <- colSums(y)
  glm.fit(cbind(1, u), y[2, ] / n, weights = n, family = binomial())$coefficients[2]
}
with_nnet <- function(y, ...) {
  y <- base::t(y)
  fit <- nnet::multinom(y ~ u, Hess = TRUE, trace = FALSE, maxit = 5000, MaxNWts = 1e5, ...)
  matrix(coef(fit), ncol = 2)[, 2]
}

one <- if (given[1] == "glm") with_glm else with_nnet
every <- function(...) sapply(seq_len(size[1]), function(i) one(x[, , i], ...))
for (pass in 1:3) cat(system.time(every())[["elapsed"]], "\n")
# nnet is timed at its default tolerance, which stops short of the optimum, but checked at a tight one.
beta <- every(reltol = 1e-15)
writeBin(as.vector(beta) / size[2], given[6])
