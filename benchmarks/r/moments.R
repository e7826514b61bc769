# Rscript moments.R: metafor's moment estimates for the tables that tests/inference/test_moments.py pins.
suppressMessages(library(metafor))
tables <- list(
  uneven = list(y = c(0.12, 0.35, 0.61, 0.28, 0.44, 0.09, 0.73), se = c(0.04, 0.11, 0.07, 0.15, 0.05, 0.03, 0.12)),
  clutches = list(y = c(8.6, 9.9, 7.8, 9.3, 9.2), se = c(0.3, 0.4, 0.6, 0.4, 0.17))
)
for (name in names(tables)) {
  y <- tables[[name]]$y
  se <- tables[[name]]$se
  exact <- list(tol = 1e-12)
  weighted <- rma(y, sei = se, method = "PM", control = exact)
  limits <- confint(weighted, control = exact)$random["tau^2", c("ci.lb", "ci.ub")]
  cat(name, sprintf("%.10f", c(rma(y, sei = se, method = "HE")$tau2, weighted$tau2, weighted$b, limits)), "\n")
}
