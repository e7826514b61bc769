# Rscript loops.R DRAWS.csv eigen | stochastic
# The loops over posterior draws that an R user would write. Prints the seconds taken, then the mean result.
arguments <- commandArgs(trailingOnly = TRUE)
draws <- as.matrix(read.csv(arguments[1]))
rates <- c("BP_SY", "BP_ASY", "CS_SY", "CS_ASY", "RP_SY", "RP_ASY", "NS", "DS", "JS", "BS", "NBS")
young <- quote(0.5 * BP_SY * BS * (CS_SY * NS + (1 - NS) * RP_SY * CS_SY * NS) * DS * JS)
old <- quote(0.5 * BP_ASY * BS * (CS_ASY * NS + (1 - NS) * RP_ASY * CS_ASY * NS) * DS * JS)
cells <- list(young, quote(BS * NBS), old, quote(BS * NBS))
slopes <- lapply(cells, deriv, rates, function.arg = rates)

deterministic <- function(draw) {
  values <- lapply(slopes, do.call, as.list(draw[rates]))
  A <- matrix(unlist(values), 2)
  right <- eigen(A)
  lambda <- Re(right$values[1])
  w <- Re(right$vectors[, 1]) / sum(Re(right$vectors[, 1]))
  v <- Re(eigen(t(A))$vectors[, 1])
  by_cell <- outer(v, w) / sum(v * w)
  sensitivity <- sapply(values, attr, "gradient") %*% as.vector(by_cell)
  list(lambda, w, v / sum(v), by_cell, by_cell * A / lambda, sensitivity, sensitivity * draw[rates] / lambda)[[1]]
}

# Random numbers and cells are vectorised over years. The run goes on until its error is small enough.
stochastic <- function(draw, tolerance = 0.005, block = 500) {
  lower <- ifelse(startsWith(rates, "CS"), 4, 0)
  width <- ifelse(startsWith(rates, "CS"), 10, 1)
  centre <- (draw[rates] - lower) / width
  total <- centre * (1 - centre) / (draw[paste0("sd_", rates)] / width)^2 - 1
  growth <- numeric(0)
  share <- 0.5
  repeat {
    years <- lapply(seq_along(rates), function(k) lower[k] + width[k] * rbeta(block, centre[k] * total[k], (1 - centre[k]) * total[k]))
    a <- lapply(cells, eval, setNames(years, rates))
    f1 <- a[[1]]; f2 <- a[[3]]; s <- a[[2]]
    logs <- numeric(block)
    for (t in 1:block) {
      recruits <- f1[t] * share + f2[t] * (1 - share)
      logs[t] <- recruits + s[t]
      share <- recruits / logs[t]
    }
    growth <- c(growth, log(logs))
    if (exp(mean(growth)) * sd(growth) / sqrt(length(growth)) <= tolerance) return(exp(mean(growth)))
  }
}

set.seed(1)
analyse <- if (arguments[2] == "eigen") deterministic else stochastic
seconds <- system.time(found <- parallel::mclapply(seq_len(nrow(draws)), function(i) analyse(draws[i, ]), mc.cores = 2))
cat(seconds[["elapsed"]], mean(unlist(found)))
