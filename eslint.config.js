import js from "@eslint/js";
import globals from "globals";

const AS_TEXT = "File names and server messages are shown as text: use textContent.";

export default [
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: ["error", "smart"],
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property, message: AS_TEXT })),
      ],
      "no-var": "error",
      "prefer-const": "error",
    },
  },
];
