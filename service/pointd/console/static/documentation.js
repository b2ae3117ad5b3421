const { dataset, classList, style } = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)").matches;
if (dataset.theme === "auto" ? systemIsDark : dataset.theme === "dark") {
  classList.add("dark-mode");
  style.colorScheme = "dark";
}

// Left to itself, Swagger UI would ask a validator on another host about the description.
SwaggerUIBundle({ url: "/openapi.json", dom_id: "#documentation", validatorUrl: null, deepLinking: true });
