# Rscript scaup.R MODEL ROWS.csv SUMMARIES.csv DRAWS OUT.bin SEED
# Two chains on two cores. Writes the draws as doubles, and prints the seconds spent sampling.
suppressMessages(library(rjags))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[2])
summaries <- read.csv(arguments[3])
regions <- c("boreal", "prairie_parkland")
measures <- c("BP_SY", "BP_ASY", "RP_SY", "RP_ASY", "NS", "DS", "JS", "BS", "annual_survival", "BP", "RP", "CS")

rows$m <- match(rows$rate, measures)
rows$column <- ifelse(rows$spread_only == "True", 3, match(rows$region, regions))
by_cell <- function(table, values, total = sum) {
  found <- tapply(values, list(factor(table$rate, measures), factor(table$region, regions)), total)
  unname(replace(found, is.na(found), 0))
}
inside <- rows[rows$in_summary == "True", ]
means <- summaries[!is.na(summaries$estimate), ]
count <- by_cell(means, means$n_estimates)
unseen <- pmax(count - by_cell(inside, rep(1, nrow(inside))), 0)
published <- by_cell(means, means$estimate)
informative <- which(unseen[1:11, ] > 0, arr.ind = TRUE)
sds <- summaries[!is.na(summaries$process_sd) & summaries$region == "composite", ]
within_rate <- function(values) sapply(sds$rate, function(rate) sum(values[inside$rate == rate]))
p <- rows[rows$m < 12, ]
clutches <- rows[rows$m == 12, ]

data <- list(
  h = log(0.875) / log(0.646),
  # Clutch size lies from 4 to 12.14, and its 0.25 on the log scale is converted in the middle of that range.
  prior_region_sd = replace(rep(0.5, 10), 3, 0.25 * 4 * 8.07 / 8.14),
  typical = sapply(1:12, function(m) if (any(rows$m == m)) 1 / mean(1 / rows$size[rows$m == m]) else 10),
  p_zero = 0 * p$m, p_measure = p$m, p_column = p$column, hits = p$estimate * p$size, misses = (1 - p$estimate) * p$size,
  c_zero = 0 * clutches$m, c_column = clutches$column, exposure = clutches$size, eggs = clutches$estimate * clutches$size,
  count = count, unseen = unseen, seen = by_cell(inside, inside$estimate) * (count > 0), published = published,
  scatter = by_cell(inside, inside$estimate, function(y) sum((y - mean(y))^2)), rounding = matrix(0.01, 12, 2),
  am = informative[, 1], ar = informative[, 2], p_mean = published[1:11, ][informative], c_mean = published[12, ],
  sd_zero = 0 * sds$process_sd, sm = match(sds$rate, measures), N = sds$n_estimates, printed_sd = sds$process_sd,
  seen_squares = within_rate(inside$estimate^2), seen_sampling = within_rate(inside$se^2)
)

chain <- function(seed) {
  start <- list(
    link_mean = matrix(rep(replace(rep(0, 10), 3, 0.2), each = 2), 2), variation = c(rep(0.3, 11), 0.1),
    .RNG.name = "base::Mersenne-Twister", .RNG.seed = seed
  )
  model <- jags.model(arguments[1], data, start, n.adapt = 0, quiet = TRUE)
  began <- Sys.time()
  adapt(model, 500, end.adaptation = TRUE, progress.bar = "none")
  names <- c("link_mean", "overall_mean", "region_sd", "spread_mean", "variation")
  draws <- coda.samples(model, names, as.integer(arguments[4]), progress.bar = "none")[[1]]
  list(draws = draws, seconds = as.numeric(Sys.time() - began, units = "secs"))
}
chains <- parallel::mclapply(2 * as.integer(arguments[6]) + 1:2, chain, mc.cores = 2)
writeBin(unlist(lapply(chains, function(one) as.vector(t(one$draws)))), arguments[5])
cat(max(sapply(chains, `[[`, "seconds")))
