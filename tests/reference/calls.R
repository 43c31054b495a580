# Writes calls.csv, and calls.json with what mgcv gives for each line of calls.txt. Run it in this folder:
#   apt-get install r-cran-mgcv r-cran-jsonlite && Rscript calls.R
suppressMessages(library(mgcv))
set.seed(3)
n <- 240
d <- data.frame(x = runif(n), z = rnorm(n), u = rexp(n), hour = runif(n, 0, 24), idle = runif(n),
                g = sample(letters[1:8], n, TRUE), f = sample(c("a", "b", "c"), n, TRUE),
                region = sample(9, n, TRUE), w = sample(4, n, TRUE),
                east = 1:n %% 6, north = 1:n %/% 6 %% 6, start = 1:n %% 24 == 1)
eta <- with(d, sin(5 * x) * (1 + 0.5 * (f == "b")) + 0.3 * z + 0.2 * x * z^2 + 0.3 * log(u + 0.2) +
              0.5 * cos(hour * pi / 12) + rnorm(8, 0, 0.4)[factor(g)] + 0.3 * (region %% 3))
eta <- eta - mean(eta)
d$y <- eta + rnorm(n, 0, 0.6)
d$heavy <- eta + 0.5 * rt(n, 3)
d$event <- rbinom(n, 1, plogis(1.5 * eta + 0.5))
d$wins <- rbinom(n, d$w, plogis(eta))
d$count <- rpois(n, exp(eta + 0.5))
d$spread <- rnbinom(n, size = 2, mu = exp(eta + 1))
d$size <- rgamma(n, 4, 4 / exp(eta / 2 + 1))
d$claim <- rTweedie(exp(eta), 1.4, 1.5)
d$share <- rbeta(n, 8 * plogis(eta), 8 * plogis(-eta))
d$grade <- as.integer(cut(2 * eta + rlogis(n), c(-Inf, -1, 0.5, 2, Inf)))
d$hurdle <- (runif(n) < 1 - exp(-exp(eta))) * (1 + rpois(n, exp(eta / 2 + 0.5)))
d$time <- round(rexp(n, exp(eta)), 2) + 0.01
write.csv(rapply(d, function(v) signif(v, 6), "numeric", how = "replace"), "calls.csv", row.names = FALSE)
source("calls_data.R")

rows <- 1:12
first <- function(values) I(as.numeric(as.matrix(values)[rows, ]))
run <- function(call) {
  m <- eval(parse(text = sub("\\)$", ", data=d)", call)))
  link <- predict(m, se.fit = TRUE)
  table <- summary(m)$s.table
  response <- if (!grepl("cox.ph", call)) predict(m, d[rows, ], type = "response", se.fit = TRUE)
  capture.output(components <- if (!grepl("sp=|id=|fx=", call)) try(gam.vcomp(m), silent = TRUE))
  list(eta = first(link$fit), se = first(link$se.fit), spread = sd(link$fit), aic = AIC(m),
       llf = as.numeric(logLik(m)),
       mean = I(as.numeric(response$fit)), mean_se = I(as.numeric(response$se.fit)),
       labels = I(as.character(rownames(table))), edf = I(as.numeric(table[, "edf"])),
       p = I(as.numeric(table[, "p-value"])), sp = I(as.numeric(m$sp)),
       components = if (is.matrix(components)) unname(components))
}
calls <- grep("^[gb]am", readLines("calls.txt"), value = TRUE)
lines <- vapply(calls, function(call) jsonlite::toJSON(run(call), digits = I(6), auto_unbox = TRUE,
                                                       na = "null", null = "null"), "")
writeLines(c("{", paste0(encodeString(calls, quote = '"'), ": ", lines, collapse = ",\n"), "}"), "calls.json")
