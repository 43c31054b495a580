# Writes ns.json. Run it in this folder; it needs r-cran-jsonlite.
library(splines)
set.seed(1)
x <- round(rgamma(30, 2) * 10, 1)
tied <- pmax(x - 15, 0)
new <- data.frame(x = c(-20, min(x), 17.3, max(x), 150), tied = c(-3, 0, 4, max(tied), 90))
train <- data.frame(x, tied, y = round(sin(x / 10) + rnorm(30, 0, 0.2), 3))
calls <- c("ns(x)", "ns(x, 2)", "ns(x, df = 5)", "ns(x, df = 4, intercept = TRUE)",
           "ns(x, knots = c(30, 10, 18))", "ns(x, knots = 20)", "ns(log(x + 25), 3)",
           "ns(x, df = 3, Boundary.knots = c(10, 30))", "ns(x, df = 5, knots = c(12, 12, 25))",
           "ns(tied, df = 4)")
cases <- lapply(calls, function(call) {
  terms <- delete.response(terms(model.frame(reformulate(call, "y"), train)))
  columns <- function(rows) unname(model.matrix(terms, rows)[, -1, drop = FALSE])
  list(train = columns(train), new = columns(new))
})
model <- lm(y ~ ns(x, df = 4), train)
out <- list(train = train, new = new, cases = setNames(cases, calls),
            coef = unname(coef(model)), predicted = unname(predict(model, new)))
jsonlite::write_json(out, "ns.json", digits = 13, dataframe = "columns")
