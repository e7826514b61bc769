# Rscript integrated.R MODEL ROWS.csv COUNTS.csv DRAWS OUT.bin
# Two chains on two cores. Writes the draws as doubles, and prints the seconds spent sampling.
suppressMessages(library(rjags))
load.module("mix", quiet = TRUE)
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])
counts <- read.csv(arguments[3])
before <- min(counts$year) - 1
time <- seq_len(max(counts$year) - before)
broods <- rows[rows$rate == "fledged", ]
survival <- rows[rows$rate != "fledged", ]
pairs <- broods$estimate / broods$se^2

data <- list(
  years = length(time), time = time - mean(time), time_sd = sqrt(mean((time - mean(time))^2)),
  chicks = round(broods$estimate * pairs), pairs = pairs, c_year = broods$year - before,
  alive = round(survival$estimate * survival$n), marked = survival$n, s_year = survival$year - before,
  s_rate = match(survival$rate, c("fledged", "first_year", "adult")),
  seen = log(counts$count), log_count = log(counts$count), stated = log1p((counts$se / counts$count)^2),
  n_year = counts$year - before
)

chain <- function(seed) {
  start <- list(
    link_mean = c(log(mean(broods$estimate)), 0, 0.5), local = rep(0.2, 3), shared = rep(0.2, 3),
    size = approx(data$n_year, data$seen, time)$y, .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed
  )
  model <- jags.model(arguments[1], data, start, n.adapt = 0, quiet = TRUE)
  began <- Sys.time()
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  names <- c("link_mean", "trend", "local", "shared", "yearly_mismatch", "count_error")
  draws <- coda.samples(model, names, as.integer(arguments[4]), progress.bar = "none")[[1]]
  ordered <- unlist(lapply(names, function(name) grep(paste0("^", name), colnames(draws))))
  list(draws = draws[, ordered], seconds = as.numeric(Sys.time() - began, units = "secs"))
}
chains <- parallel::mclapply(1:2, chain, mc.cores = 2)
writeBin(unlist(lapply(chains, function(one) as.vector(t(one$draws)))), arguments[5])
cat(max(sapply(chains, `[[`, "seconds")))
